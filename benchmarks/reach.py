"""From a still room to 30 Hz: the schemes with prediction, and rank two without it.

python -m benchmarks.reach
"""

from benchmarks.markdown import table
from benchmarks.motion import medians_db, moving

DOPPLERS_HZ = (0, 8, 16, 30)
SCHEMES = ("rank2", "rank2-robust", "alamouti")
SEEDS, FRAMES = 3, 20


def column(hertz: float) -> list[float]:
    settings = (moving(hertz),)
    unpredicted = medians_db(*settings, "csi.prediction=false", seeds=SEEDS, frames=FRAMES)
    return [*unpredicted, *medians_db(*settings, schemes=SCHEMES, seeds=SEEDS, frames=FRAMES)]


def tables() -> str:
    names = ["`rank2`, with no prediction", *(f"`{name}`" for name in SCHEMES)]
    columns = [[f"{loss:.1f}" for loss in column(hertz)] for hertz in DOPPLERS_HZ]
    return table(["Doppler, Hz", *map(str, DOPPLERS_HZ)], zip(names, *columns, strict=True))


if __name__ == "__main__":
    print(tables())
