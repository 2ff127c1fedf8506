"""The classes of pyctcdecode on our search. `leanbeam.pyctcdecode` is their public name."""
