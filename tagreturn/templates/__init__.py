"""Ready-made models by name."""

from tagreturn.templates.catalogue import TEMPLATES
from tagreturn.templates.template import Template

__all__ = ["TEMPLATES", "Template"]
