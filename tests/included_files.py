"""Which names each included Cython file takes from the others of its module."""

import re

PROSE = re.compile(r'""".*?"""|#[^\n]*', re.DOTALL)
AT_TOP_LEVEL = (
    r"^c?p?def [^=(\n:]*?(\w+)\(",  # functions, and classes with a base
    r"^c?p?def (?:packed )?(?:struct|class|enum) (\w+)",
    r"^ctypedef .*?(\w+):?(?: *)$",
    r"^(?:cdef [\w ]+ )?([A-Z][A-Z_0-9]+) =",
    r"^    ([A-Z][A-Z_0-9]+)(?: =.*| *)$",  # the members of an enum
)
# A variable or a method may have the name of a sibling's function.
WITHIN_A_BODY = r"^ +cdef [\w\[\]*, ]*?(\w+)(?: =|\(self|\(\n|$)"


def code_of(path):
    return PROSE.sub("", path.read_text("utf-8"))


def defined_in(path, patterns=AT_TOP_LEVEL):
    code = code_of(path)
    return {name for each in patterns for name in re.findall(each, code, re.MULTILINE)}


def included_by(module):
    if not module.exists():
        return []
    names = re.findall(r'include "(.*)"', module.read_text("utf-8"))
    return [module.parent / name for name in names]


def siblings_of(path):
    """Return the files of a module, in the order in which the compiler reads them."""
    folder = next(each for each in path.parents if (each / "_kernels.pyx").exists())
    return included_by(folder / "_kernels.pxd") + included_by(folder / "_kernels.pyx")


def taken_from_siblings(path):
    """Return the names that a .pxi uses, by the file that declares or defines them."""
    siblings = siblings_of(path)
    used = set(re.findall(r"(?<![\w.])\w+", code_of(path)))
    used -= defined_in(path, [WITHIN_A_BODY])
    for sibling in siblings:
        if sibling.stem == path.stem:
            used -= defined_in(sibling)
    taken = {}
    for sibling in siblings:
        if names := used & defined_in(sibling):
            taken[sibling] = sorted(names)
            used -= names
    return taken


def listed_in_header(path):
    """Return the pairs of a sibling and a name that the header of a .pxi has."""
    header = path.read_text("utf-8").split('"""')[1]
    entries = header.partition("From its siblings:")[2].split("\n- ")[1:]
    lists = [re.findall(r"\w+", entry) for entry in entries]
    return {(sibling, name) for sibling, *names in lists for name in names}
