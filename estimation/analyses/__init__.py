"""Mortality, exploitation, selectivity and growth without a multi-year tag study."""

from estimation.analyses.base import Analysis
from estimation.analyses.dispatch import AnalysisRequest, analyse, parse_analysis
from estimation.analyses.results import AnalysisResult

__all__ = ["Analysis", "AnalysisRequest", "AnalysisResult", "analyse", "parse_analysis"]
