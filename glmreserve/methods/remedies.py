"""How each front end names the methods and settings that several remedies point to."""

from __future__ import annotations

from glmreserve.core.caveats import Remedy

CHAIN_LADDER = Remedy(
    "ChainLadder", flag="--model mack", key='the model "mack"', field="the chain ladder"
)


def setting(name: str, flag: str = "") -> Remedy:
    """A method's setting as each front end names it, as a part for `remedy_naming`.

    `flag` is its flag, if it has one. The explorer has no field for it.
    """
    return Remedy(
        name,
        flag=flag or f"the key {name} in a file for --model",
        key=f"the key {name} in the model's table",
        field=f"the setting {name} in the exported code",
    )
