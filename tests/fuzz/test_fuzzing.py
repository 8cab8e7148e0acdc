import pytest

from support import fuzzing


@pytest.mark.parametrize(
    ("target", "rounds"),
    [("wire", 1000), pytest.param("wire", 3000, marks=pytest.mark.long), ("receiver", 300), ("frames", 300)],
)
def test_seeded_mutations(rng, target, rounds):
    seeds = getattr(fuzzing, f"{target}_seeds")()
    for index in range(rounds):
        data = bytearray(seeds[index % len(seeds)] + rng.bytes(16 * (target == "receiver")))
        for at in rng.integers(len(data), size=rng.integers(4)):
            data[at] = rng.integers(256)
        getattr(fuzzing, f"check_{target}")(bytes(data))
