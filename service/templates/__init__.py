"""Ready-made models by name."""

from service.templates.catalogue import TEMPLATES
from service.templates.template import Template

__all__ = ["TEMPLATES", "Template"]
