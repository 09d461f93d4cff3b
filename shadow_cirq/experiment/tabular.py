"""How a table shows itself, in a terminal and in a notebook."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas

_ROWS_SHOWN = 60


class Tabular:
    def to_dataframe(self) -> "pandas.DataFrame":
        raise NotImplementedError

    def _caption(self) -> str:
        return ""

    def __repr__(self) -> str:
        return self._caption() + self.to_dataframe().to_string(index=False, max_rows=_ROWS_SHOWN)

    def _repr_html_(self) -> str:
        return self._caption() + self.to_dataframe().to_html(index=False, max_rows=_ROWS_SHOWN)
