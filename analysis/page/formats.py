"""Write any report's sections as HTML, Markdown, LaTeX and figure files, and a table as CSV."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from analysis.page.blocks import Block, Bullets, Plot, Points, Section, Table
from analysis.page.drawing import figure_style
from analysis.page.html import embedded, render_page, svg_of
from analysis.text import escape

PAGE = "index.html"
_ROWS_OF_A_PAGE, _GROUPS_OF_A_PAGE = 36, 3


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


def files_beside(sections: list[Section]) -> Iterator[str]:
    """The tables and figures that `write_sections` writes."""
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Plot):
            yield from (f"figures/{block.name}.{kind}" for kind in ("png", "pdf", "svg"))
        elif isinstance(block, Table) and block.latex:
            yield f"tables/{block.latex}.tex"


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
                heads = [" ".join(pair).strip() for pair in block.rows.columns] if block.groups else block.heads
                rows = escape.markdown_table(heads, block.rows.to_numpy())
                return f"{escape.markdown(block.caption)}\n\n{rows}"
            case Plot():
                return f"![{block.name}](figures/{block.name}.png)\n\n{escape.markdown(block.caption)}"
        return escape.markdown(block)

    parts = [part for section in sections for part in (f"## {section.title}", *map(render, section.blocks))]
    return "\n\n".join([f"# {escape.markdown(title)}", *parts]) + "\n"


def latex_text(table: Table) -> str:
    """A table that would not fit on a page becomes several."""
    first, *others = _pages(table)
    tables = [_latex_table(first), *(_latex_table(replace(part, caption="Continued.")) for part in others)]
    between = "\\clearpage\n" if len(table.rows) > _ROWS_OF_A_PAGE else ""  # LaTeX can hold back only so many
    return "% Needs \\usepackage{booktabs,graphicx}\n" + between.join(tables)


def _pages(table: Table) -> Iterator[Table]:
    names, parts = [name for name, _ in table.groups], [table.rows]
    if names:
        starts = range(1, len(names), _GROUPS_OF_A_PAGE)
        parts = [table.rows[[names[0], *names[start : start + _GROUPS_OF_A_PAGE]]] for start in starts]
    for part in parts:
        for start in range(0, max(len(part), 1), _ROWS_OF_A_PAGE):
            yield replace(table, rows=part.iloc[start : start + _ROWS_OF_A_PAGE])


def _latex_table(table: Table) -> str:
    header, *rows = (" & ".join(map(escape.latex, row)) + r" \\" for row in (table.heads, *table.rows.to_numpy()))
    columns = "l" + ("r" if table.groups else "l") * (len(table.heads) - 1)
    lines = [
        rf"\begin{{table}}\centering\caption{{{escape.latex(table.caption)}}}",
        rf"\resizebox{{\ifdim\width>\linewidth\linewidth\else\width\fi}}{{!}}{{\begin{{tabular}}{{{columns}}}",
        *(r"\toprule", *_latex_groups(table.groups), header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}}\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _latex_groups(groups: list[tuple[str, int]]) -> list[str]:
    heads, rules, last = [""], [], 1
    for name, span in groups[1:]:
        heads.append(rf"\multicolumn{{{span}}}{{c}}{{{escape.latex(name)}}}")
        rules.append(rf"\cmidrule(lr){{{last + 1}-{last + span}}}")
        last += span
    return [" & ".join(heads) + r" \\", "".join(rules)] if groups else []
