"""The table runner resumes, whatever the moment at which it was stopped."""

import pytest

from benchmarks import runner
from benchmarks.runner import run_trials

CASES = [{"kind": kind, "seed": seed} for kind in ("a, b", "c") for seed in range(3)]


class Trial:
    """Notes its calls, and is interrupted after ``budget`` of them."""

    def __init__(self, budget=None):
        self.calls, self.budget = [], budget

    def __call__(self, **case):
        if len(self.calls) == self.budget:
            raise KeyboardInterrupt
        self.calls.append(case)
        return {"error": 0.125 + case["seed"]}


@pytest.fixture
def table(tmp_path):
    return tmp_path / "new" / "table.csv"


def assert_complete(frame, cases=CASES):
    assert frame.to_dict("records") == [case | {"error": 0.125 + case["seed"]} for case in cases]


@pytest.mark.parametrize("done", [0, 1, 4])
def test_an_interrupted_run_resumes_with_the_missing_cases(done, table):
    with pytest.raises(KeyboardInterrupt):
        run_trials(Trial(budget=done), CASES, table, processes=1)
    trial = Trial()
    assert_complete(run_trials(trial, CASES, table, processes=1))
    assert trial.calls == CASES[done:]


def test_a_table_cut_at_any_byte_is_restored(table):
    cases = CASES[2:4]
    run_trials(Trial(), cases, table, processes=1)
    text = table.read_text()
    for length in range(len(text) + 1):
        table.write_text(text[:length])
        trial = Trial()
        assert_complete(run_trials(trial, cases, table, processes=1), cases)
        assert trial.calls == cases[max(text[:length].count("\n") - 1, 0) :]
        assert table.read_text() == text


def test_other_cases_stay_in_the_table_but_are_not_returned(table):
    run_trials(Trial(), CASES[::2], table, processes=1)
    assert_complete(run_trials(Trial(), CASES[1::2], table, processes=1), CASES[1::2])
    assert_complete(run_trials(Trial(budget=0), CASES, table, processes=1))


def test_worker_processes_resume_a_table(table):
    cases = [{"seed": seed} for seed in range(4)]
    run_trials(lambda seed: {"seed": seed}, cases[2:3], table, processes=1)
    assert run_trials(dict, cases, table, processes=2).to_dict("records") == cases


@pytest.mark.parametrize("change", ["library", "benchmark", "new file", "package", "no stamp"])
def test_only_the_same_code_resumes_a_table(change, table, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "ROOT", tmp_path)
    library, benchmark = tmp_path / "pymanopt_lott/search/a.py", tmp_path / "benchmarks/b.py"
    for source in (library, benchmark):
        source.parent.mkdir(parents=True)
        source.write_text("x = 1")
    run_trials(lambda **_: {"error": -1.0}, CASES, table, processes=1)
    assert set(run_trials(Trial(budget=0), CASES, table, processes=1).error) == {-1}
    {
        "library": lambda: library.write_text("x = 2"),
        "benchmark": lambda: benchmark.write_text("x = 2"),
        "new file": library.with_name("c.py").touch,
        "package": lambda: monkeypatch.setattr(runner, "_versions", lambda: ["numpy 9"]),
        "no stamp": runner.stamp_of(table).unlink,
    }[change]()
    assert_complete(run_trials(Trial(), CASES[:2], table, processes=1), CASES[:2])
    assert_complete(run_trials(Trial(), CASES, table, processes=1))
