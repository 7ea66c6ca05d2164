"""Make p300/language/data/en.txt.

    uv run --no-project --with wordfreq==3.1.1 --with better-profanity==0.7.0 \
        python scripts/make_english_words.py
"""

import re
from importlib.resources import files
from pathlib import Path

import wordfreq

N_WORDS = 20_000
OUT = Path(__file__).parents[1] / "p300" / "language" / "data" / "en.txt"

HEADER = """\
# English words, each with its uses in a thousand million words.
#
# Adapted from the data of wordfreq 3.1.1, copyright Robyn Speer
# (https://github.com/rspeer/wordfreq, https://doi.org/10.5281/zenodo.7199437).
# This file, like that data, is under the Creative Commons Attribution-ShareAlike 4.0 licence
# (https://creativecommons.org/licenses/by-sa/4.0/), and comes with no warranty.
#
# wordfreq's sources include Google Books Ngrams (http://books.google.com/ngrams), the Leeds
# Internet Corpus of the University of Leeds Centre for Translation Studies, Wikipedia, ParaCrawl,
# OpenSubtitles (http://www.opensubtitles.org/) by way of OPUS, word statistics from Twitter, and
# the SUBTLEX lists of Marc Brysbaert and colleagues, which are freely available data
# (http://crr.ugent.be/programs-data/subtitle-frequencies).
#
# Changes: only the commonest words in the letters a to z are kept, without slurs and obscenities,
# and frequencies are rounded. scripts/make_english_words.py does this.
"""

# The filter's list also holds plain words, and a subject may need to speak of the body or of care.
KEPT = """
    anus breast breasts condom crotch drunk dummy erect facial fart fat gay gays god hell hemp
    heroin herpes hiv homosexual jerk junkie kill labia lesbian lesbians loin lust maxi menstruation
    murder naked nipple nipples niggle nude omg opiate opium oral organ ovary paddy pawn pee poop
    penetrate penetration penis pms pot potty prick rectal rectum rum screw screwed seaman seamen
    semen sex sexual slave slope sniper sperm strip stroke stupid suck sucked sucking testicle
    thrust ugly urinal urine uterus vagina virgin vodka vomit weed womb
"""
# What that list lacks.
ALSO_LEFT_OUT = re.compile(
    r".*(fuck|shit|bitch|cunt|porn|whore|slut|asshole|nigg|fagg|dickhead|blowjob|masturbat).*"
    r"|(bad|dumb|jack|smart)ass(es)?|wank.*|retard(s|ed)?|trann(y|ies)|negro(es)?|gyps(y|ies)"
    r"|(jap|paki|midget|cripple|redskin|redneck|hooker|dick|cock|twat|dyke|cuck|thot|hoe|fag)s?"
    r"|pussies|piss.*|crappy|dammit|damnit|bastards|pimps|douche.*|stfu|af|tf|ffs|lmfao|milf|xxx"
    r"|morons|damned"
)


def main() -> None:
    listed = files("better_profanity").joinpath("profanity_wordlist.txt").read_text("utf-8")
    blocked = set(listed.lower().splitlines()) - set(KEPT.split())
    lines = []
    for word, frequency in wordfreq.get_frequency_dict("en", "large").items():
        if not re.fullmatch(r"a|i|[a-z]{2,}|[a-z]+'[a-z]+", word):
            continue
        # On most keyboards the apostrophe is dropped, and what is left must be decent too.
        forms = {word, word.replace("'", ""), word.partition("'")[0]}
        if not any(form in blocked or ALSO_LEFT_OUT.fullmatch(form) for form in forms):
            lines.append(f"{word}:{round(frequency * 1e9)}\n")
    OUT.write_text(HEADER + "".join(lines[:N_WORDS]), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
