"""The library's advice, put in the command line's words."""

import re

# Messages about reading are handled by `commands_check`, from its table of options.
_PHRASES = {
    r"choose times=\[\.\.\.\], or pass chunks=.*": "choose fewer times with --time, or fewer cells",
    r"grid\.assign\(.*": "give a table or a netCDF grid that has it, as --targets",
    r"pairs must be .*?, got": "--pairs must be auto, all or a number, got",
    r"(pairs=)?Nearest\((k=)?(\d+)\)": r"--pairs \3",
    r"Rain\(wet=\w+\(\)\)": "--margin rain-gamma",
    r"(margins\.)?Ranks\(pooled=True\)": "--margin pooled-ranks",
    r"(?<=use |try |uch )(as )?(margins\.)?(Rain|Ranks|GEV)\(\)": lambda found: (
        f"{found[1] or ''}--margin {found[3].lower()}"
    ),
    r"censor=(?!\d)|^censor\b": "--censor",
    r"calibrate=True": "--calibrate",
    r"use fit\(\) with its default, NUTS": "use --method nuts",
    r"missing=\[([^]]*)\]": lambda found: " ".join(f"--missing={x}" for x in found[1].split(", ")),
    r"\b(missing|trace|ignore)=(?=\s|$)": r"--\1",
}


def in_flags(message: object) -> str:
    """Rewrite the Python in a message as the flags that do the same."""
    text = str(message)
    for phrase, flags in _PHRASES.items():
        text = re.sub(phrase, flags, text)  # type: ignore[call-overload]
    return text
