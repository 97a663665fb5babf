"""The names of the files of a report."""

PAGE = "report.html"
RUN_FIGURES = (
    "map",
    "timeline",
    "handover-map",
    "rate-cdf",
    "stay-cdf",
    "optimum-gap",
    "upt-cdf",
    "usage",
)
STUDY_FIGURES = ("frontier", "differences", "trends", "hindsight")
TUNING_FIGURES = ("frontier", "search")
