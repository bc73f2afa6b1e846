"""One description of a piece of work: its claims, judgements, method and simulation."""
