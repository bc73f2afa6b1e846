"""The options that write a page and a workbook."""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glmreserve.cli.groups import OUTPUT, File
from glmreserve.cli.output import WARNINGS
from glmreserve.cli.values import MODEL_FILE, SHEET_FILE

if TYPE_CHECKING:
    from glmreserve.analysis.analysis import Analysis

_OUTPUTS = ("report", "excel", "export", "plot", "save")


@dataclass(frozen=True)
class Reports:
    """Where the page and the workbook go, if anywhere."""

    context: typer.Context
    report: Annotated[File, OUTPUT("Write a self-contained page.", "FILE.html")] = None
    excel: Annotated[File, OUTPUT("Write its tables to a workbook.", "FILE.xlsx")] = None

    @property
    def wanted(self) -> bool:
        """Whether there is anything to write."""
        return self.report is not None or self.excel is not None

    def typed(self, name: str) -> bool:
        """Whether any flag of the command was given, even at its default."""
        source = self.context.get_parameter_source(name)
        return source is not None and source.name != "DEFAULT"

    def check(self, inputs: Iterable[Path] = (), new_folder: Path | None = None) -> list[Path]:
        """The files to write. Call it before the long run, to refuse now what would fail then.

        None may be one of `inputs`, or a file that another argument names. They may go in
        `new_folder`, which the command is to make.
        """
        if not self.wanted:
            return []
        from glmreserve.report.writing import PAGE, WORKBOOK, check_target

        outputs = (self.report, PAGE), (self.excel, WORKBOOK)
        if new_folder and any(path and path.parent == new_folder for path, _ in outputs):
            with contextlib.suppress(OSError):
                new_folder.expanduser().mkdir(parents=True, exist_ok=True)
        protected = [*inputs, *self._named()]
        return [check_target(path, kind, protected) for path, kind in outputs if path is not None]

    def check_export(self, path: Path) -> Path:
        """The path for a simulation's samples, checked like the others."""
        from glmreserve.readers.tables.sources import checked_path
        from glmreserve.report.writing import check_target
        from glmreserve.simulation.export import sample_files

        files = sample_files(checked_path(path))
        for file in files:
            check_target(file, (file.suffix.lower(),), self._named())
        return files[0]

    def check_save(self, path: Path, analysis: "Analysis | None" = None) -> Path:
        """The path for the study file of an analysis, checked like the others."""
        from glmreserve.report.writing import check_target

        target = check_target(path, (".toml",), self._named())
        # A method that no file can hold is refused now, and not after the run.
        if analysis is not None:
            analysis.toml(target.parent)
        return target

    def write(self, result: Any, seed: int | None = None, **options: Any) -> None:
        """Write the files, with the `options` of `write_report`. `seed` is for a result without."""
        if not self.wanted:
            return
        from glmreserve.report.shells import command_text
        from glmreserve.report.writing import build_document, save

        # A study has its seed in its file.
        in_file = str(self.context.params.get("file")).lower().endswith(".toml")
        command = command_text(self._command(None if in_file else getattr(result, "seed", seed)))
        document = build_document(
            result, command=command, files=self._named(), front_end=WARNINGS.front_end, **options
        )
        targets = self.check()
        save(document, *targets)
        for target in targets:
            print(f"wrote {target}", file=sys.stderr)

    def _named(self) -> list[Path]:
        """Every other argument as a path, since --model and --discount may be one too."""
        from glmreserve.readers.tables.sources import checked_path

        others = [v for name, v in self.context.params.items() if name not in _OUTPUTS]
        texts = [str(v) for given in others for v in _each(given) if isinstance(v, str | Path)]
        texts += [
            text.partition("=")[2] for text in self.context.params.get("covariate_from") or ()
        ]
        parts = (MODEL_FILE.fullmatch(text) or SHEET_FILE.fullmatch(text) for text in texts)
        return [checked_path(m["path"] if m else t) for t, m in zip(texts, parts, strict=True)]

    def _command(self, seed: int | None) -> Iterator[str]:
        """This command again, with the seed that it drew, and without replacing these files."""
        yield from ("glmreserve", str(self.context.info_name))
        for parameter in self.context.command.params:
            given = seed if parameter.name == "seed" else self.context.params[str(parameter.name)]
            if parameter.name in _OUTPUTS or given is None or given == parameter.default:
                continue
            if isinstance(given, bool):
                yield (parameter.opts if given else parameter.secondary_opts)[0]
                continue
            for value in _each(given):
                if parameter.param_type_name == "option":
                    yield parameter.opts[0]
                yield str(value)


def _each(given: Any) -> Iterable[Any]:
    if given is None:
        return []
    return given if isinstance(given, list | tuple) else [given]
