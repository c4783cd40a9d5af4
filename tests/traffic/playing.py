from enb_scheduler._traffic.traces.playback import play


def frames(trace, period_s):
    return [dict(zip(frame.ids, frame.positions_m.tolist(), strict=True)) for frame in play(trace, period_s)]
