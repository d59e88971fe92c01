import csv
import time
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evm.errors import InputError
from evm.monitor import fields
from evm.result import Window
from tests.monitor.staff import PERSON


def test_a_person_is_added_edited_and_removed_with_their_rates(server, staff):
    person = staff.add_person()
    staff.post(f"{person}/edit", data={**PERSON, "name": "Bike 2", "high_bpm": "180"})
    (shown,) = staff.panel()["people"]
    assert (shown["name"], shown["high_bpm"], shown["state"], shown["bpm"]) == ("Bike 2", 180, "off", None)
    server.services.ward.readings.add(1, time.time(), Window(0, 10, 70.0, 0.9, None, None))
    staff.post(f"{person}/remove")
    assert staff.panel()["people"] == server.services.database.run("SELECT * FROM readings") == []
    assert staff.get(person).status_code == 404
    assert staff.add_person() != person


def test_bad_input_gets_a_message(staff):
    for change in ({"name": " "}, {"low_bpm": "nan"}, {"high_bpm": "999"}, {"low_bpm": "130"}, {"notes": "x" * 2001}):
        answer = staff.post("/people/new", data={**PERSON, **change})
        assert (answer.status_code, answer.text.count('<p class="error"')) == (400, 1)
    assert staff.panel()["people"] == []
    person = staff.add_person()
    for path in (f"/people/{10**30}", f"/api{person}/history?span_s=nan", f"{person}/rates.csv?span_s=-1"):
        assert staff.get(path).status_code == 400


def test_names_and_notes_stay_text(server, staff):
    name = "=1+1 <img src=x>'); DROP TABLE people;--"
    person = staff.add_person(name=name, notes="</textarea><img src=x>")
    for page in (staff.get(person), staff.get(f"{person}/edit"), staff.post(f"{person}/link")):
        assert "<img src=x>" not in page.text
        assert "&lt;img src=x&gt;" in page.text
    server.services.ward.readings.add(1, 86400.5, Window(0, 10, 70.0, 0.9, None, None))
    (row,) = csv.DictReader(staff.get(f"{person}/rates.csv").text.splitlines())
    assert row["name"].startswith("'=1+1 <img")
    assert (row["time"], row["bpm"]) == ("1970-01-02T00:00:00.500+00:00", "70.0")


def test_a_long_history_is_thinned_in_the_graph_and_whole_in_the_export(server, staff):
    person, now = staff.add_person(), time.time()
    with server.services.database.transaction():
        for age_s in range(6000):
            bpm = None if 1000 <= age_s < 2000 else 150.0 if age_s == 3000 else 70.0
            server.services.ward.readings.add(1, now - age_s, Window(0, 10, bpm, 0.9, None, None))
    points = staff.get(f"/api{person}/history?span_s=7200").json()["points"]
    assert 400 < len(points) <= 600
    assert max(point[3] for point in points) == 150
    assert not [point for point in points if 1012 < now - point[0] < 1988]
    assert len(staff.get(f"{person}/rates.csv").text.splitlines()) == 6001
    assert len(staff.get(f"{person}/rates.csv?span_s=500").text.splitlines()) <= 502


@given(st.text(max_size=12) | st.integers(0, 300).map(str))
def test_fields_are_clean_or_refused(text):
    with suppress(InputError):
        assert 20 <= fields.whole_number(text, "It", 20, 250) <= 250
    with suppress(InputError):
        line = fields.line(text, "It", 8)
        assert line.splitlines() == [line.strip()]
    with pytest.raises(InputError):
        fields.line(text + "x" * 9, "It", 8)
