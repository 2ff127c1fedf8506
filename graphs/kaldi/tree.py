"""Build the graph for a Kaldi system from its tree, its transition model and its lang folder."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from leanbeam.formats import pywrapfst
from leanbeam.formats.errors import FileError, MismatchError, OptionError, located
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.kaldi.fsts import FST
from leanbeam.formats.kaldi.lang import Lang, read_lang, read_word_boundaries
from leanbeam.formats.kaldi.tables import read_object
from leanbeam.formats.kaldi.transition_model import NO_PDF, TransitionModel, read_transition_model
from leanbeam.formats.kaldi.tree import Tree, read_tree
from leanbeam.formats.lm.reading import is_fst
from leanbeam.formats.openfst import from_pywrapfst, to_pywrapfst
from leanbeam.graphs import transducers
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.kaldi import grammar
from leanbeam.graphs.kaldi.command_grammar import determinised
from leanbeam.graphs.kaldi.context import context_fst, successors
from leanbeam.graphs.kaldi.hmms import kaldi_hmms, kaldi_settings
from leanbeam.graphs.kaldi.language import Language, chosen_language, own_language_model
from leanbeam.graphs.kaldi.phone_files import read_silence_phones
from leanbeam.graphs.lm.model import LanguageModel
from leanbeam.graphs.options import GraphOptions
from leanbeam.graphs.transducers import Builder, Fst, compose, optimise_paths
from leanbeam.graphs.vocabulary.added import with_text_words

_AMBIGUOUS = (
    "the graph does not determinise: some phones can be read as different words. "
    "Make L_disambig.fst from a lexicon with disambiguation symbols."
)


def tree_graph(
    tree_file: PathLike,
    model_file: PathLike,
    lang_folder: Path,
    options: GraphOptions,
    self_loop_scale: float | None = None,
    own: LanguageModel | None = None,
) -> Graph:
    """`own` stands in for the folder's G.fst."""
    tree, model, lang = (
        read_tree(tree_file),
        read_transition_model(model_file),
        read_lang(lang_folder),
    )
    lm = options.lm or lang_folder / "G.fst"
    g, language = _grammar(lm, lang, options, own)
    scale = self_loop_scale or (1.0 if model.is_chain else 0.1)
    with located(f"{tree_file} with {model_file}, {lang_folder} and {lm}"):
        try:
            hclg = _compose_hclg(tree, model, lang, g, scale)
        except pywrapfst.FstError:
            raise FileError(_AMBIGUOUS) from None
    loop_ids = model.transitions["self_loop"]
    loop_costs = -scale * model.transitions["log_prob"][loop_ids]
    boundaries = read_word_boundaries(lang_folder)
    source = {"lm": lm.name, **(language.lm.source if language else {}), "self_loop_scale": scale}
    settings = kaldi_settings(model, lang.phones, kind="a Kaldi tree", **source)
    graph = Graph(
        from_pywrapfst(hclg),
        kaldi_hmms(model, np.arange(len(loop_ids)), loop_ids, loop_costs, boundaries),
        lang.words,
        language.lm.history if language else None,
        language.lm_words if language else np.zeros(0, np.int32),
        language.unigram_costs if language else np.zeros(len(lang.words), np.float32),
        replace(settings, silence_phones=read_silence_phones(lang_folder)),
    )
    return with_text_words(graph, language.lm if language else None)


def _grammar(
    path: Path, lang: Lang, options: GraphOptions, own: LanguageModel | None
) -> tuple[Fst, Language | None]:
    """The G that is compiled in, and what replaces its costs in the search.

    A command grammar is compiled in whole: a unigram would look ahead to words it forbids.
    """
    if not own and (not options.lm or is_fst(path)):
        if options.order:
            raise OptionError(f"{path}: --order can cut only an ARPA model short")
        fst, options = read_object(path, FST), replace(options, lm=None)
        with located(path):
            labels = np.r_[0, fst.arcs["input"], fst.arcs["word"]]
            if labels.max() >= len(lang.words) or not 0 <= fst.start < fst.num_states:
                raise MismatchError("it has no start state, or has words that words.txt lacks")
            if ngram := grammar.as_ngram(fst, lang.backoff_word, len(lang.words)):
                own = own_language_model(ngram, lang.words, path)
            elif options == GraphOptions():
                return determinised(fst, lang.backoff_word), None
    spoken = set(np.unique(lang.lexicon.arcs["word"]).tolist()) - {0, lang.backoff_word}
    language = chosen_language(options, own, lang.words, sorted(spoken))
    return transducers.unigram_fst(language.costs[1:].tolist()), language


def _compose_hclg(tree: Tree, model: TransitionModel, lang: Lang, g: Fst, scale: float) -> Fst:
    symbols = lang.disambiguation
    phones = sorted(set(np.unique(lang.lexicon.arcs["input"]).tolist()) - {0, *symbols})
    if missing := [phone for phone in phones if phone not in model.topology]:
        raise MismatchError(f"the lexicon has the phone {lang.phones[missing[0]]}, the model not")
    for phone in phones:
        if any(NO_PDF in state[:2] for state in model.topology[phone][:-1]):
            raise FileError(f"the phone {lang.phones[phone]} has an inner state with no pdf")
    lg = compose(to_pywrapfst(lang.lexicon), g)
    if not phones or not lg.num_states():
        raise MismatchError("the lexicon can say no sentence of the grammar")
    _check_determinises(lg)
    lg = transducers.optimise_words(lg)
    context, windows = context_fst(
        successors(lg, phones, symbols), tree.width, tree.centre, symbols
    )

    # Windows with the same pdfs are one HMM. Merging them first keeps H small.
    classes = 1 + max(max(state[:2]) for states in model.topology.values() for state in states)
    pdfs = [tree.pdfs(windows, pdf_class) for pdf_class in range(classes)]
    described = np.column_stack([windows[:, tree.centre], *pdfs])
    hmms, hmm_of_window = np.unique(described, axis=0, return_inverse=True)
    first = len(symbols) + 1
    context.relabel_pairs(ipairs=list(enumerate((first + hmm_of_window.ravel()).tolist(), first)))
    clg = optimise_paths(compose(context, lg))
    h, symbols_of_h = _hmm_fst(model, hmms.tolist(), len(symbols), scale)
    return transducers.erase_inputs(optimise_paths(compose(h, clg)), symbols_of_h)


def _check_determinises(lg: Fst) -> None:
    """OpenFst can stop at a number of states only for an acceptor. So each word becomes a cost of
    its own: words that stay undecided for ever then make costs that drift apart."""
    graph = from_pywrapfst(lg.copy())
    arcs = graph.arcs.copy()
    arcs["cost"] = np.abs(arcs["cost"]).clip(max=100) + arcs["word"] * math.pi % 1 * 8
    arcs["word"] = arcs["input"]
    acceptor = replace(graph, arcs=arcs, final_cost=np.abs(graph.final_cost))
    limit = 50_000 + 4 * graph.num_states
    if pywrapfst.determinize(to_pywrapfst(acceptor), nstate=limit).num_states() >= limit:
        raise FileError(_AMBIGUOUS)


def _hmm_fst(
    model: TransitionModel, hmms: Sequence[Sequence[int]], symbols: int, self_loop_scale: float
) -> tuple[Fst, range]:
    """H without self-loops, from transition ids to rows of (phone, pdf of each class).

    As in Kaldi, the scale weighs staying against leaving, not one way out against another.
    """
    log_probs = model.transitions["log_prob"]
    loops = model.transitions["self_loop"]
    log_leave = np.log1p(-np.where(loops > 0, np.exp(log_probs[loops]), 0).clip(max=1 - 1e-10))
    costs = (-self_loop_scale * log_leave - (log_probs - log_leave)).tolist()
    h = Builder()
    h.final(0)
    for label, (phone, *pdfs) in enumerate(hmms, symbols + 1):
        *emitting, _ = model.topology[phone]
        # State 0 is entered through H's start, and has a state of its own for paths that return.
        inside = [*(h.state() for _ in emitting), 0]
        for number, (forward, loop, destinations) in enumerate(emitting):
            first = model.first_id.get((phone, number, pdfs[forward], pdfs[loop]))
            if first is None:
                raise MismatchError("the tree gives pdfs that the model lacks: they are not a pair")
            for transition, destination in enumerate(destinations, first):
                if destination != number:
                    h.arc(inside[number], inside[destination], transition, 0, costs[transition])
                    if number == 0:
                        h.arc(0, inside[destination], transition, label, costs[transition])
    own_symbols = range(len(costs), len(costs) + symbols)
    for label, symbol in enumerate(own_symbols, 1):
        h.arc(0, 0, symbol, label)
    return h.fst, own_symbols
