"""Availability, the modular model and the reach of a defect."""

import numpy as np
import pytest

FAIL, MEND = 0.01, 0.25


def uptime(model, simulate=None, **keys):
    return model({"availability": {"x": keys}}, simulate=simulate).availability.subsystems[0]


def test_one_unit(model):
    found = uptime(model, failure_rate=FAIL, repair_rate=MEND)
    total = FAIL + MEND
    assert found.availability == pytest.approx(
        MEND / total + FAIL / total * np.exp(-total * np.array(found.times)), rel=1e-6
    )
    assert (found.limit, found.mttf) == pytest.approx((MEND / total, 1 / FAIL))


@pytest.mark.parametrize(
    ("keys", "down", "mttf"),
    [
        ({"cold_spares": 1}, FAIL**2 / (MEND**2 + FAIL * MEND + FAIL**2), (2 * FAIL + MEND) / FAIL**2),
        ({"hot_spares": 1}, 2 * FAIL**2 / (MEND**2 + 2 * FAIL * MEND + 2 * FAIL**2), (3 * FAIL + MEND) / (2 * FAIL**2)),
        ({"hot_spares": 1, "crews": 2}, (FAIL / (FAIL + MEND)) ** 2, (3 * FAIL + MEND) / (2 * FAIL**2)),
        ({"units": 3, "crews": 3}, 1 - (MEND / (FAIL + MEND)) ** 3, 1 / (3 * FAIL)),
        ({"glitch_rate": 0.1, "restart_time": 0.5}, 1 - 1 / (1 + FAIL / MEND + 0.05), 1 / (FAIL + 0.1)),
    ],
)
def test_spares_and_restarts(model, keys, down, mttf):
    found = uptime(model, 1, mttf=1 / FAIL, repair_time=1 / MEND, **keys)
    assert (found.unavailability, found.mttf) == pytest.approx((down, mttf))
    assert found.availability[-1] == pytest.approx(found.limit, abs=1e-4)
    assert 1 - found.simulated.estimate == pytest.approx(down, rel=0.1)


def test_rare_outages_keep_their_digits_and_units_are_converted(model):
    found = model(
        {"time_unit": "h", "availability": {"x": {"mttf": "10y", "repair_time": "30min", "hot_spares": 2, "crews": 3}}}
    )
    assert found.availability.subsystems[0].unavailability == pytest.approx((0.5 / 87600.5) ** 3, rel=1e-6, abs=0)


def test_updates_lower_the_glitch_rate_in_the_end(model):
    keys = {
        "glitch_rate": 0.1,
        "restart_time": 1,
        "updates": 2,
        "update_interval": 200,
        "update_factor": 0.5,
        "update_time": 1,
    }
    found = uptime(model, **keys)
    assert found.limit == pytest.approx(1 / 1.025)
    assert min(found.availability) == pytest.approx(1 / 1.1, abs=0.006) and found.availability[-1] > 0.973


def test_a_quick_restart_does_not_wait_for_a_slow_spare(model):
    alone, spared = (
        uptime(model, glitch_rate=0.01, restart_time=0.1, switch_time=100, cold_spares=n).limit for n in (0, 1)
    )
    assert spared >= alone


def test_the_published_one_component_case(model):
    part = {
        "usage": 1,
        "failure_probability": 0.1,
        "time": 30,
        "access_time": 5,
        "analysis_time": 7,
        "repair_time": 10,
        "cost": 4,
    }
    report = model({"components": {"a": part}}, sweep={"a.failure_probability": "0:0.2:3"})
    found = report.modular
    assert (found.downtime, found.mttf, found.availability, found.reliability) == pytest.approx(
        (2.2, 27, 27 / 29.2, 0.9)
    )
    assert (found.simulated_downtime.estimate, found.simulated_mttf) == pytest.approx((2.2, 300), rel=0.03)
    assert [(one.value, one.downtime, one.cost) for one in report.sweeps[0].points] == [
        (0, 0, 4),
        (0.1, pytest.approx(2.2), 4),
        (0.2, pytest.approx(4.4), 4),
    ]


def chain_of_three(levels):
    downs = {"a": {"b": 0.5}, "b": {"c": 0.4}, "c": {}}
    parts = zip("abc", (1, 0, 0), (2, 10, 100), (3, 5, 7), levels, strict=True)
    return {
        "components": {
            name: {
                "usage": usage,
                "reliability": 0.9,
                "repair_time": outage,
                "time": time,
                "level": level,
                "takes_down": downs[name],
            }
            for name, usage, outage, time, level in parts
        }
    }


def test_failures_spread_one_step_in_one_level_and_onward_in_several(model):
    flat, layered = (model(chain_of_three(levels)).modular for levels in ((1, 1, 1), (1, 2, 3)))
    assert (flat.downtime, flat.mttf) == pytest.approx((0.1 * (2 + 0.5 * 10), 0.9 * (3 + 0.5 * 5 + 7)))
    assert layered.downtime == pytest.approx(0.1 * (2 + 0.5 * (10 + 0.4 * 100)))
    assert layered.mttf == pytest.approx(0.9 * (3 + 0.5 * (5 + 0.6 * 7) + 7))
    assert all(one.simulated_downtime.estimate == pytest.approx(one.downtime, rel=0.05) for one in (flat, layered))


def test_the_reach_of_a_defect(model):
    components = {
        "disk": {"kind": "hardware", "reliability": 0.9},
        "db": {"reliability": 1, "needs": "disk", "next": {"api": 0.25, "end": 0.75}, "interfaces": {"api": "lan"}},
        "api": {"reliability": 1, "next": "end", "takes_down": {"printer": 0.1}},
        "lan": {"kind": "channel", "reliability": 1},
        "printer": {"kind": "hardware", "reliability": 1},
    }
    design = {"start": "db", "components": components}
    assert {(*one.path[1:], one.kind): one.probability for one in model(design, reach="disk").reach} == pytest.approx(
        {
            ("db", "software"): 1,
            ("db", "lan", "channel"): 0.25,
            ("db", "api", "software"): 0.25,
            ("db", "api", "printer", "hardware"): 0.025,
        }
    )
    assert model(design, reach="printer").reach == []
