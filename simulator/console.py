"""Typed commands with which a person plays the operator."""

from simulator.simulation import Simulator

USAGE = "type `aim PRISM_ID`, `aim EAST NORTH HEIGHT`, `knock`, `unplug` or `plug`"


def obey(simulator: Simulator, line: str) -> str:
    """Carry out one command, and say what happened or what was wrong with it."""
    try:
        match line.split():
            case ["aim", prism_id]:
                simulator.aim_at_prism(prism_id)
                return f"aimed at {prism_id}"
            case ["aim", east, north, height]:
                simulator.aim_at([float(east), float(north), float(height)])
                return f"aimed at {east} {north} {height}"
            case ["plug" | "unplug" as action]:
                simulator.plug(action == "plug")
                return f"{action}ged the cable"
            case ["knock"]:
                return f"knocked the tripod; it turned by {simulator.knock().turn_gon:.3f} gon"
    except ValueError as error:
        return f"not done: {error}"
    return f"not understood: {USAGE}"
