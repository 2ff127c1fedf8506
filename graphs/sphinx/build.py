"""Build the graph for a Sphinx model: min(det(H ∘ C ∘ min(det(L ∘ G))))."""

from leanbeam.formats.errors import OptionError
from leanbeam.formats.lexicon import read_lexicon
from leanbeam.formats.openfst import from_pywrapfst
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.graphs import transducers
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.hmms import NOISE_COST, SILENCE_COST, Position
from leanbeam.graphs.lm.loading import language_model
from leanbeam.graphs.options import GraphOptions
from leanbeam.graphs.parts import Settings
from leanbeam.graphs.sphinx.triphones import Triphones
from leanbeam.graphs.transducers import Fst, Spelling, compose
from leanbeam.graphs.vocabulary.added import with_text_words
from leanbeam.graphs.vocabulary.matching import Vocabulary, match_vocabulary

# Chosen for en-us on the tune set.
ACOUSTIC_SCALE = 0.1
WORD_PENALTY = 1.0
BEAM = 10.0
CONFIDENCE = [1.0, 0.52, -0.98]


def sphinx_graph(sphinx: SphinxModel, options: GraphOptions) -> Graph:
    lexicon_path = options.lexicon or sphinx.lexicon
    triphones = Triphones(sphinx, options.cross_word is not False)
    lacking = f"{sphinx.name} has no words of its own. Give a lexicon and a language model."
    if lexicon_path is None:
        raise OptionError(lacking)
    pronunciations = read_lexicon(lexicon_path, triphones.base_phones)
    lm = language_model(options, sphinx.lm, [entry.word for entry in pronunciations])
    if lm is None:
        raise OptionError(lacking)
    vocabulary = match_vocabulary(pronunciations, lm, warn=bool(options.lexicon or options.lm))
    settings = Settings(
        model=sphinx.name,
        num_units=triphones.num_units,
        frame_shift=sphinx.frame_shift(),
        acoustic_scale=ACOUSTIC_SCALE,
        word_penalty=WORD_PENALTY,
        beam=BEAM,
        confidence=CONFIDENCE,
        phones=triphones.base_phones,
        source={"lexicon": lexicon_path.name, **lm.source},
    )
    del pronunciations
    unigram = transducers.unigram_fst(
        (vocabulary.unigram_costs + vocabulary.surcharge)[1:].tolist()
    )
    hclg = from_pywrapfst(compose_hclg(triphones, vocabulary, unigram))
    graph = Graph(
        hclg,
        triphones.hmms,
        vocabulary.words,
        lm.history,
        vocabulary.lm_words,
        vocabulary.unigram_costs,
        settings,
    )
    return with_text_words(graph, lm)


def _spellings(triphones: Triphones, vocabulary: Vocabulary) -> list[Spelling]:
    base = {name: number for number, name in enumerate(triphones.base_phones)}
    words = [
        Spelling(word, triphones.spell([base[name] for name in said.phones]), said.cost)
        for word, said in vocabulary.pronunciations
    ]
    pauses = [
        Spelling(
            0,
            (triphones.phone(filler, Position.FILLER),),
            SILENCE_COST if filler == triphones.silence else NOISE_COST,
        )
        for filler in triphones.fillers
    ]
    return words + pauses


def compose_hclg(triphones: Triphones, vocabulary: Vocabulary, grammar: Fst) -> Fst:
    """Back-off arcs in `grammar`, if it has any, have the input label after the last word."""
    spellings = _spellings(triphones, vocabulary)
    phones = sorted({phone for spelling in spellings for phone in spelling.labels})
    spellings, symbols = transducers.disambiguate(spellings, triphones.num_phones + 1)
    spellings.append(Spelling(len(vocabulary.words), (symbols.stop,), 0.0))
    symbols = range(symbols.start, symbols.stop + 1)
    lg = transducers.optimise_words(compose(transducers.lexicon_fst(spellings), grammar))
    context, symbols = triphones.context_fst(phones, symbols)
    hmm, symbols = triphones.hmm_fst(symbols)
    hclg = transducers.optimise_paths(compose(hmm, compose(context, lg)))
    return transducers.erase_inputs(hclg, symbols)
