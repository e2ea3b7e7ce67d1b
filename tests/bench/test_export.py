"""The copy of a commit that `regress` measures is that commit, whole and as a checkout would have it."""

import shutil

import pytest
from repositories import commit, git, write

from bench.tracking.regression.commit import export
from cases import InputError

POINTER = "version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 3\n"


@pytest.fixture
def repository(tmp_path):
    return commit(tmp_path / "repository", {"src/solver.py": "old"})


def copy_of(repository, ref="HEAD"):
    folder = repository.with_name("copy")
    folder.mkdir()
    return export(repository, ref, folder)


def add_submodule(repository, name, source):
    git(repository, "submodule", "add", "-q", source, name)
    git(repository, "submodule", "update", "-q", "--init", "--recursive")
    commit(repository)


@pytest.fixture
def library(repository):
    """A submodule with a submodule of its own."""
    inner = commit(repository.with_name("inner"), {"core.py": "old"})
    outer = commit(repository.with_name("outer"), {"api.py": "old"})
    add_submodule(outer, "inner", inner)
    add_submodule(repository, "library", outer)
    return repository / "library"


def test_the_attributes_for_archives_change_nothing(repository):
    commit(repository, {".gitattributes": "src export-ignore\nstamp export-subst", "stamp": "$Format:%H$"})
    tree = copy_of(repository).tree
    assert (tree / "src/solver.py").read_text() == "old" and (tree / "stamp").read_text() == "$Format:%H$"


def test_a_sparse_checkout_and_a_hooks_variables_change_nothing_and_are_left_alone(repository, tmp_path, monkeypatch):
    git(repository, "sparse-checkout", "set", "docs")
    git(repository, "config", "core.splitIndex", "true")
    before = {path: path.read_bytes() for path in repository.rglob("*") if path.is_file()}
    monkeypatch.setenv("GIT_DIR", str(commit(tmp_path / "caller", {"other": ""}) / ".git"))
    assert (copy_of(repository).tree / "src/solver.py").read_text() == "old"
    assert {path: path.read_bytes() for path in repository.rglob("*") if path.is_file()} == before


def test_the_commits_filters_are_applied_and_one_that_fails_is_refused(repository):
    commit(repository, {".gitattributes": "*.py filter=loud"})
    (repository / ".gitattributes").unlink()
    git(repository, "config", "filter.loud.smudge", "tr a-z A-Z")
    tree = copy_of(repository).tree
    assert (tree / "src/solver.py").read_text() == "OLD"
    shutil.rmtree(tree.parent)
    git(repository, "config", "filter.loud.smudge", "false")
    with pytest.raises(InputError, match="filter loud failed"):
        copy_of(repository)


def test_a_pointer_is_refused_where_the_working_tree_has_the_content(repository):
    commit(repository, {"model.bin": POINTER, "a-film.mp4": POINTER})
    write(repository, {"model.bin": "123"})
    with pytest.raises(InputError, match=r"model\.bin is only a pointer.*git lfs fetch"):
        copy_of(repository)


def test_submodules_are_as_the_commit_has_them_and_lend_their_data(repository, library):
    commit(library / "inner", {"core.py": "new"})
    commit(library, {"api.py": "new"})
    write(library, {"inner/model.bin": "large"})
    tree = copy_of(repository).tree / "library"
    assert [(tree / name).read_text() for name in ("api.py", "inner/core.py")] == ["old", "old"]
    assert (tree / "inner/model.bin").read_text() == "large"


@pytest.mark.parametrize("change", ["mv library elsewhere", "rm -q library"])
def test_a_submodule_is_found_after_it_has_left_its_place(repository, library, change):
    git(repository, *change.split())
    assert (copy_of(repository).tree / "library/inner/core.py").read_text() == "old"


def test_a_submodule_that_is_not_initialised_is_empty_on_both_sides(repository, library):
    git(repository, "submodule", "deinit", "-q", "--all")
    assert not any((copy_of(repository).tree / "library").iterdir())


def test_a_submodule_that_lacks_the_commit_is_refused(repository, library):
    git(repository, "update-index", "--cacheinfo", f"160000,{'1' * 40},library")
    git(repository, "commit", "-qm", "unknown")
    with pytest.raises(InputError, match=r"library at 1111111.*fetch it"):
        copy_of(repository)


@pytest.mark.parametrize("tracked", [True, False])
@pytest.mark.parametrize("target", ["{repository}/src", "../repository/src"])
def test_a_link_back_into_the_repository_leads_into_the_copy(repository, target, tracked):
    (repository / "link").symlink_to(target.format(repository=repository))
    if tracked:
        commit(repository)
    write(repository, {"src/solver.py": "new"})
    assert (copy_of(repository).tree / "link/solver.py").read_text() == "old"


def test_a_link_leads_where_it_did_at_the_commit(repository):
    link = repository / "current"
    link.symlink_to("src")
    commit(repository, {"next/solver.py": "new"})
    link.unlink()
    link.symlink_to("next")
    assert copy_of(repository).twin(link / "solver.py").read_text() == "old"


def test_data_behind_a_link_that_leaves_the_repository_is_shared(repository, tmp_path):
    write(tmp_path, {"data/model.bin": "large"})
    (repository / "data").symlink_to("../data")
    copy = copy_of(commit(repository))
    assert (copy.tree / "data/model.bin").read_text() == "large" and not copy.holds(repository / "data/model.bin")
