"""The mute over MQTT, and across restarts."""

from listening import earward, payloads, pcm
from talker import talk

COMMAND = "earward/pi/mute/set"


def muted(broker, *options):
    run = broker.listen(*options)
    broker.subscribe().wait_for("status", lambda status: status == "online")
    broker.publish(COMMAND, "ON")
    assert run.wait_for("mute", lambda mute: mute["muted"])["sources"] == ["mqtt"]
    return run


def finish(run, samples):
    run.feed(samples)
    run.process.stdin.close()
    assert run.process.wait() == run.stop() == 0
    return {line.split()[0].rpartition("/")[2] for line in run.lines}


def test_off_lifts_the_mute_and_any_other_word_does_not(broker):
    broker.start()
    run = muted(broker)
    broker.publish(COMMAND, "of\nf")
    run.wait_for_log("'of\\nf' on earward/pi/mute/set is ignored. Send ON or OFF.")
    run.lines.clear()
    broker.publish(COMMAND, "off\n")
    assert run.wait_for("mute") == {"muted": False, "sources": []}
    assert "doa" in finish(run, talk(20))


def test_a_mute_outlasts_a_crash_a_damaged_device_and_an_old_off_and_nothing_is_heard(broker, tmp_path):
    broker.start()
    broker.publish(COMMAND, "OFF", "--retain")
    muted(broker, "--state", tmp_path / "state").process.kill()
    (tmp_path / "state/device.json").write_text("damaged")
    run = broker.listen("--state", tmp_path / "state")
    run.wait_for_log("Still muted by mqtt")
    run.wait_for_log("lifts no mute")
    assert finish(run, talk(20, 30)) <= {"status", "mute", "health"}
    assert payloads(run.lines, "mute") == [{"muted": True, "sources": ["mqtt"]}]
    assert not (tmp_path / "state/device.json").exists()


def test_not_even_a_fault_in_the_sound_is_told_while_muted(broker):
    broker.start()
    run = muted(broker)
    run.go_live()
    finish(run, talk(20, 4)[:, :1])
    assert payloads(run.lines, "health")[-1]["problems"] == []
    assert not any("one channel" in line for line in run.log)


def test_a_hold_that_nothing_could_lift_is_dropped_with_one_warning(broker, tmp_path):
    broker.start()
    muted(broker, "--state", tmp_path / "state").stop()
    done = earward("listen", "-", "--state", tmp_path / "state", stdin=pcm(talk(20)))
    assert "The mute by 'mqtt' is dropped" in done.stderr and payloads(done.stdout, "doa")
    assert earward("listen", "-", "--state", tmp_path / "state", stdin=pcm(talk(20, 1))).stderr == ""
