cmake_minimum_required(VERSION 3.18...3.31)
project(leanbeam LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

# NOMINSIZE: nanobind would otherwise compile the search with -Os.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS decoder/core/*.cpp)
nanobind_add_module(_core NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
target_include_directories(_core PRIVATE decoder/core)
target_compile_options(_core PRIVATE -Wall -Wextra -Wno-psabi -Wno-bitwise-instead-of-logical)

option(LEANBEAM_SANITIZE "Build for `make sanitize`" OFF)
if(LEANBEAM_SANITIZE)
  set(checks -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  target_compile_options(_core PRIVATE ${checks} -O1 -g1)
  target_compile_definitions(_core PRIVATE _GLIBCXX_ASSERTIONS)
  target_link_options(_core PRIVATE ${checks})
endif()

install(TARGETS _core LIBRARY DESTINATION leanbeam/decoder)
