"""Write any report's sections as HTML, Markdown, LaTeX and figure files, and a table as CSV."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from analysis.page.blocks import Block, Bullets, Plot, Points, Section, Table
from analysis.page.drawing import figure_style
from analysis.page.html import embedded, render_page, svg_of
from analysis.text import escape

PAGE = "index.html"
_LONG_TABLE = 40  # rows that fill a page


def write_sections(title: str, build: Callable[[], list[Section]], folder: Path) -> Path:
    """`build` is called where figures get their style. Returns the path of the page."""
    folder.mkdir(parents=True, exist_ok=True)
    with figure_style():
        sections = build()
        plots = [block for section in sections for block in section.blocks if isinstance(block, Plot)]
        images = {plot.name: _write_plot(plot, folder / "figures") for plot in plots}
    for name, text in section_texts(title, sections, images).items():
        write_text(folder / name, text)
    return folder / PAGE


def section_texts(title: str, sections: list[Section], images: dict[str, str]) -> dict[str, str]:
    tables = [block for section in sections for block in section.blocks if isinstance(block, Table)]
    return {
        **{f"tables/{table.latex}.tex": latex_text(table) for table in tables if table.latex},
        "report.md": _markdown(title, sections),
        PAGE: render_page(title, sections, images=images),
    }


def write_text(path: Path, text: str) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8", errors="replace")


def csv_text(table: pd.DataFrame) -> str:
    escaped = table.map(escape.csv_cell).rename(columns=escape.csv_cell)
    return str(escaped.to_csv(index=False, float_format="%.10g", lineterminator="\n"))


def _write_plot(plot: Plot, folder: Path) -> str:
    folder.mkdir(exist_ok=True)
    plot.figure.savefig(folder / f"{plot.name}.png", dpi=150)
    plot.figure.set_layout_engine(None)  # the layout is done, and is most of the time
    plot.figure.savefig(folder / f"{plot.name}.pdf", metadata={"CreationDate": None})
    (folder / f"{plot.name}.svg").write_bytes(svg := svg_of(plot.figure))
    return embedded(svg)


def _markdown(title: str, sections: list[Section]) -> str:
    def render(block: Block) -> str:
        match block:
            case Bullets():
                return "\n".join(f"- {escape.markdown(item)}" for item in block.items)
            case Points():
                return "\n".join(
                    f"- **{escape.markdown(head)}** {escape.markdown(rest)}" for head, rest in block.points
                )
            case Table():
                rows = escape.markdown_table(block.rows.columns, block.rows.to_numpy())
                return f"{escape.markdown(block.caption)}\n\n{rows}"
            case Plot():
                return f"![{block.name}](figures/{block.name}.png)\n\n{escape.markdown(block.caption)}"
        return escape.markdown(block)

    parts = [part for section in sections for part in (f"## {section.title}", *map(render, section.blocks))]
    return "\n\n".join([f"# {escape.markdown(title)}", *parts]) + "\n"


def latex_text(table: Table) -> str:
    header, *rows = (
        " & ".join(map(escape.latex, row)) + r" \\" for row in (table.rows.columns, *table.rows.to_numpy())
    )
    caption, columns = rf"\caption{{{escape.latex(table.caption)}}}", "l" * len(table.rows.columns)
    if len(rows) > _LONG_TABLE:
        lines = [
            r"% Needs \usepackage{booktabs,longtable}",
            rf"{{\scriptsize\setlength{{\tabcolsep}}{{3pt}}\begin{{longtable}}{{{columns}}}",
            *(caption + r" \\", r"\toprule", header, r"\midrule\endhead", *rows, r"\bottomrule"),
            r"\end{longtable}}",
        ]
    else:
        lines = [
            r"% Needs \usepackage{booktabs,graphicx}",
            rf"\begin{{table}}\centering{caption}",
            rf"\resizebox{{\linewidth}}{{!}}{{\begin{{tabular}}{{{columns}}}",
            *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
            r"\end{tabular}}\end{table}",
        ]
    return "\n".join(lines) + "\n"
