"""A command as it must be typed in the shells of this platform."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Iterable

# A flag, or a word that neither cmd.exe nor PowerShell splits or expands.
_BARE = re.compile(r"--[a-z-]+|[\w./\\][\w./\\:+-]*", re.ASCII)
# PowerShell takes typographic quotation marks for plain ones.
_SINGLE_QUOTES = re.compile("['\u2018-\u201b]")
_UNSAFE_IN_DOUBLE_QUOTES = re.compile('["$`%\u201c-\u201e]|\\\\$|^$')


def command_text(arguments: Iterable[str]) -> str:
    """The command on one line; on Windows, one for each shell if no line suits both."""
    arguments = list(arguments)
    if sys.platform != "win32":
        return shlex.join(arguments)
    quoted = [word for word in arguments if not _BARE.fullmatch(word)]
    if not any(_UNSAFE_IN_DOUBLE_QUOTES.search(word) for word in quoted):
        return " ".join(map(_for_program, arguments))
    cmd = " ".join(map(_for_cmd, arguments))
    if any(not word or '"' in word or word.endswith("\\") for word in quoted):
        # Versions of PowerShell pass these on differently, unless --% stops their parsing.
        powershell = " ".join([arguments[0], "--%", *map(_for_program, arguments[1:])])
    else:
        powershell = " ".join(map(_for_powershell, arguments))
    return f"REM In cmd.exe\n{cmd}\n# In PowerShell\n{powershell}"


def _for_program(word: str) -> str:
    """As a Windows program splits its command line: backslashes are doubled before a quote."""
    if _BARE.fullmatch(word):
        return word
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'


def _for_cmd(word: str) -> str:
    """cmd.exe expands %NAME% even in quotes, and its escape works only outside them."""
    if not word:
        return '""'
    parts = [_for_program(part) if part else "" for part in word.split("%")]
    return "^%".join(parts)


def _for_powershell(word: str) -> str:
    """In single quotes nothing is expanded, and a single quote is written twice."""
    if _BARE.fullmatch(word):
        return word
    return "'" + _SINGLE_QUOTES.sub(r"\g<0>\g<0>", word) + "'"
