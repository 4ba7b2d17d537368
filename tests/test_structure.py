"""The package's shape: no cycles, few private accesses, small folders, and tests that mirror it."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import bayesloss

PACKAGE = Path(bayesloss.__file__).parent
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): ast.parse(path.read_text())
    for path in PACKAGE.rglob("*.py")
}
OF_NAMED_TUPLES = {"_replace", "_asdict", "_make", "_fields"}


def nodes(tree, *kinds):
    return [node for node in ast.walk(tree) if isinstance(node, kinds)]


def test_no_import_leads_back_to_its_file_even_from_a_function_or_for_types():
    def imported(tree):
        for node in nodes(tree, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{each.name}" for each in node.names))

    graph = {name: set(imported(tree)) & TREES.keys() for name, tree in TREES.items()}
    assert "bayesloss.tables.risk" in graph["bayesloss.results.result"]
    TopologicalSorter(graph).prepare()  # it names any cycle that it finds


def test_only_one_file_imports_by_name():
    late = {
        name
        for name, tree in TREES.items()
        if any(node.attr == "import_module" for node in nodes(tree, ast.Attribute))
    }
    assert late == {"bayesloss.boundary.later"}


def test_few_accesses_reach_into_another_files_private_attributes():
    reached = Counter()
    for name, tree in TREES.items():
        attributes = nodes(tree, ast.Attribute)
        own = {node.name for node in nodes(tree, ast.FunctionDef)} | OF_NAMED_TUPLES
        own |= {node.id for node in nodes(tree, ast.Name) if isinstance(node.ctx, ast.Store)}
        own |= {
            node.attr
            for node in attributes
            if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
        }
        private = [n.attr for n in attributes if n.attr[0] == "_" and not n.attr.endswith("__")]
        reached[name.split(".")[1]] += sum(attribute not in own for attribute in private)
    # There, the hooks of a law are how laws and measures work together.
    assert reached.pop("distributions") and reached.pop("measures")
    assert reached.total() < 50, +reached


def test_a_folder_holds_few_files_and_has_a_folder_of_tests():
    sizes = Counter(name.rpartition(".")[0] for name in TREES if not name.endswith("__"))
    del sizes["bayesloss.distributions.families"]
    assert max(sizes.values()) <= 16, sizes.most_common(3)
    tests = Path(__file__).parent
    folders = {path.parent.relative_to(tests) for path in tests.glob("*/**/test_*.py")}
    strays = {str(folder) for folder in folders if not (PACKAGE / folder).is_dir()}
    assert strays == {"agreement", "release"}
