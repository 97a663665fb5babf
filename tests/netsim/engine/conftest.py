import pytest

import ceas


class Script(ceas.Policy):
    """Gives set answers at set ticks. An answer is `Orders`, or a dict from user to cell."""

    class Parameters(ceas.Parameters):
        period_s: float = 0.1

    def __init__(self, answers=None, **parameters):
        super().__init__(**parameters)
        self._answers, self.seen = answers or {}, {}

    def on_tick(self, reports):
        self.seen[reports.time_s] = reports
        answer = self._answers.get(reports.time_s, {})
        if isinstance(answer, ceas.Orders):
            return answer
        return ceas.Orders(list(answer), list(answer.values()))


@pytest.fixture
def script():
    return Script


@pytest.fixture
def on_a_line(simulate):
    """Simulate users between sites 1,000 m apart. Each is an x, or (time, x) points to jump to."""

    def run(settings, *users, policy=None, sites=((0, 0), (1000, 0))):
        trace = []
        for number, user in enumerate(users):
            stops = user if isinstance(user, list) else [(0, user)]
            ends_s = [time_s - 1e-4 for time_s, _ in stops[1:]] + [1000]
            for (start_s, x_m), end_s in zip(stops, ends_s, strict=True):
                trace += [(f"u{number:04}", t, x_m, 0) for t in (start_s, end_s)]
        return simulate(settings, sites=sites, trace=trace, policy=policy)

    return run


@pytest.fixture
def story():
    """A user's events after its arrival, as (time, kind, cause)."""

    def tell(result, user=0):
        events = result.events[result.events.user == user]
        return list(zip(events.time_s.round(6), events.kind, events.cause, strict=True))[1:]

    return tell
