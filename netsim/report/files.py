"""The names of the files of a report."""

PAGE = "report.html"
TABLE = "table.tex"
CDFS = ("rate-cdf", "upt-cdf", "sinr-cdf", "stay-cdf")
RUN_FIGURES = ("map", "timeline", "handover-map", "optimum-gap", "usage", *CDFS)
STUDY_FIGURES = ("frontier", "differences", "trends", "hindsight", *CDFS)
TUNING_FIGURES = ("frontier", "search", *CDFS)
