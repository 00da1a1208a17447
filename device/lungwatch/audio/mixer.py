"""A sound card's capture level, mute switch and automatic gain. It runs in the capture process."""

import alsaaudio

_AUTO_GAIN_NAMES = ("auto gain", "automatic gain", "agc")
_USUAL_INPUTS = ("Capture", "Mic")


def hold_mixer(device: str, gain_percent: int | None, *, auto_gain: bool) -> tuple[int, int, int]:
    """Set the controls, then read back the level in percent, mute and automatic gain.

    Each is -1 where the card has no such control. With `gain_percent` None the level and the mute switch
    are left alone, and with `auto_gain` true so is the automatic gain.
    """
    try:
        names = dict.fromkeys(alsaaudio.mixers(device=device))
        automatic = [name for name in names if any(word in name.lower() for word in _AUTO_GAIN_NAMES)]
        switches = [_hold_auto_gain(alsaaudio.Mixer(name, device=device), auto_gain) for name in automatic]
        for name in sorted(names, key=lambda name: name not in _USUAL_INPUTS):
            if name not in automatic:
                state = _hold_input(alsaaudio.Mixer(name, device=device), gain_percent)
                if state != (-1, -1):
                    return *state, max(switches, default=-1)
        return -1, -1, max(switches, default=-1)
    except alsaaudio.ALSAAudioError:  # no mixer, or one that is being unplugged: capture goes on without
        return -1, -1, -1


def _hold_input(control: alsaaudio.Mixer, gain_percent: int | None) -> tuple[int, int]:
    level = muted = -1
    if "Capture Volume" in control.volumecap():
        if gain_percent is not None:
            control.setvolume(gain_percent, pcmtype=alsaaudio.PCM_CAPTURE)
        level = max(control.getvolume(alsaaudio.PCM_CAPTURE))
    if "Capture Mute" in control.switchcap():
        if gain_percent is not None:
            control.setrec(1)
        muted = int(not any(control.getrec()))
    return level, muted


def _hold_auto_gain(control: alsaaudio.Mixer, allowed: bool) -> int:
    """USB cards list it as a playback switch, which is on when it is not muted."""
    kinds = control.switchcap()
    if "Playback Mute" in kinds or "Mute" in kinds:
        if not allowed:
            control.setmute(1)
        return int(not all(control.getmute()))
    if "Capture Mute" in kinds:
        if not allowed:
            control.setrec(0)
        return int(any(control.getrec()))
    return -1
