import subprocess
import sys
import tracemalloc
from dataclasses import replace

from proxnav.messages import topics
from proxnav.runtime.checking import check


def command(survey, rows):
    (scenario := survey.folder / "scenario.yaml").write_text(survey.scenario.to_yaml())
    arguments = ["-m", "proxnav", "check", survey.write(rows), "--scenario", scenario]
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True)


def test_it_lists_topics_rates_frames_clocks_and_units(survey):
    done = command(survey, survey.rows)
    line = next(line for line in done.stdout.splitlines() if line.startswith("/lidar/points"))
    assert line.split()[1:8] == ["PointCloud2", "13", "0.00333", "Hz", "lidar", "+0", "s"]
    assert "rad/s" in done.stdout and done.stdout.endswith("Nothing is wrong.\n")
    assert (done.returncode, done.stderr) == (0, "")


def test_a_problem_names_its_topic_and_a_frame_stays_text(survey):
    done = command(survey, survey.changed(topics.LIDAR, lambda m: replace(m, frame="[bold]x[/]")))
    assert done.returncode == 2 and done.stdout.count("[bold]x[/]") == 3
    assert "\n/lidar/points: its frame" in done.stdout


def test_a_missing_topic_is_told_with_the_listing_and_a_likely_remapping(survey):
    cloud = replace(topics.LIDAR, name="ouster/points")
    rows = [row._replace(topic=cloud) if row.topic == topics.LIDAR else row for row in survey.rows]
    findings = check(survey.write(rows), survey.scenario, {})
    assert not findings.usable and len(findings.topics) == 4
    assert "--remap /ouster/points:=/lidar/points" in findings.problems[0]


def test_a_bag_ten_times_as_long_needs_no_more_memory(survey):
    def peak(laps):
        span = survey.rows[-1].received - survey.rows[0].received + 300 * 10**9
        rows = [
            row._replace(received=stamp, message=replace(row.message, stamp=stamp))
            for lap in range(laps)
            for row in survey.rows
            for stamp in [row.received + lap * span]
        ]
        path = survey.write(rows)
        tracemalloc.start()
        assert check(path, survey.scenario, {}).usable
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(200) < 1.2 * peak(20)
