"""Sphinx builds the manual into a site: `sphinx-build -W docs build/site`."""

import inspect
from importlib import import_module

from sphinx.util import logging

import jaxts

project = html_title = "jaxts"
release = jaxts.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = html_copy_source = False
highlight_language = "none"
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only: quoted values such as "auto" must survive copying
default_role = "literal"  # docstrings mark code as Markdown does
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 300

MODULES = [import_module(name) for name in ("jaxts", "jaxts.core", "jaxts.imsl", "jaxts.cluster")]
PUBLIC_CLASSES = {
    value: f"{module.__name__}.{name}"
    for module in MODULES
    for name in module.__all__
    if isinstance(value := getattr(module, name), type)
}
BUILT_IN_BASES = ["object", "int", "Enum", "BaseException"]
HIDDEN_COLON = "\N{RATIO}"

autodoc_typehints = "none"  # the aliases expand to unions of several lines
autodoc_preserve_defaults = True
autodoc_member_order = "bysource"
autodoc_default_options = {
    "members": True,
    "undoc-members": True,
    "special-members": "__getitem__",
    "show-inheritance": True,
    # What comes from a public base is listed there, and what comes from a private one is repeated.
    "inherited-members": ",".join([*(kind.__name__ for kind in PUBLIC_CLASSES), *BUILT_IN_BASES]),
}
napoleon_use_ivar = True
napoleon_use_param = False  # keeps arguments that share a description on one line


def shorten_signature(app, what, name, value, options, signature, returns):
    """Results are not built by hand, and a function links to the class of its result."""
    if not signature or value is jaxts.ChenLiu:
        return None
    if what in ("class", "exception"):
        return "", None
    result = inspect.get_annotations(value).get("return") if inspect.isfunction(value) else None
    is_public = isinstance(result, type) and result in PUBLIC_CLASSES
    return signature, f"~{PUBLIC_CLASSES[result]}" if is_public else None


def name_public_bases(app, name, kind, options, bases):
    shown = [base for base in kind.__mro__[1:] if base in PUBLIC_CLASSES]
    shown += [base for base in kind.__mro__ if not base.__module__.startswith("jaxts")]
    bases[:] = shown[:1]


def hide_colons(app, what, name, value, options, lines):
    """Napoleon would take what precedes a property's first colon for its type."""
    if what in ("property", "attribute") and lines:
        lines[0] = lines[0].replace(":", HIDDEN_COLON)


def complete_docstring(app, what, name, value, options, lines):
    lines[:] = [line.replace(HIDDEN_COLON, ":") for line in lines]
    if value is jaxts.Status:
        lines += ["", *(f"* `{status}`: {status.reason}." for status in jaxts.Status), ""]
    elif what == "function" and "options" in inspect.signature(value).parameters:
        examples = next((n for n, line in enumerate(lines) if "rubric::" in line), len(lines))
        lines[examples:examples] = ["", "See :doc:`/fleets` for the common options.", ""]


def check_completeness(app, env):
    """Warn of each public name that the built reference lacks, which fails the build."""
    described = env.get_domain("py").objects
    for module in MODULES:
        for name in module.__all__:
            path = f"{module.__name__}.{name}"
            if path not in described and not inspect.ismodule(getattr(module, name)):
                logging.getLogger(__name__).warning("The reference lacks %s", path)


def setup(app):
    app.connect("env-check-consistency", check_completeness)
    app.connect("autodoc-process-signature", shorten_signature)
    app.connect("autodoc-process-bases", name_public_bases)
    app.connect("autodoc-process-docstring", hide_colons, priority=400)
    app.connect("autodoc-process-docstring", complete_docstring)
