"""How a table shows itself, in a terminal and in a notebook."""

import html

import pandas

_ROWS_SHOWN = 60


class Tabular:
    def to_dataframe(self) -> pandas.DataFrame:
        raise NotImplementedError

    def _caption(self) -> str:
        return ""

    def _classical_steps(self) -> list[str] | None:
        """None if they were not recorded."""
        return None

    def _notes(self) -> list[str]:
        steps = self._classical_steps()
        return ["Classical steps: none."] if steps == [] else [f"Classical step: {step}" for step in steps or ()]

    def _shown(self) -> pandas.DataFrame:
        """One complex observable does not make the others look complex."""
        frame = self.to_dataframe()
        for name in [name for name in frame if frame[name].dtype.kind == "c"]:
            frame[name] = [f"{x.real:.6g}" + f"{x.imag:+.6g}j" * bool(x.imag) for x in frame[name]]
        return frame

    def _text(self, max_rows: int | None = None) -> str:
        return "\n".join([self._shown().to_string(index=False, max_rows=max_rows), *self._notes()])

    def __repr__(self) -> str:
        return self._caption() + self._text(_ROWS_SHOWN)

    def _repr_html_(self) -> str:
        notes = (f"<p>{html.escape(note)}</p>" for note in self._notes())
        return self._caption() + self._shown().to_html(index=False, max_rows=_ROWS_SHOWN) + "".join(notes)
