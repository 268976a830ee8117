"""Plant flaws in real pictures, and count what `find_defects` finds, misses and wrongly marks.

Usage: python benchmarks/defects.py [pixels] [astroscrappy] [lines] [dust] [sound] [fibres] [speed]
[--pictures FILE...]

The pictures are scikit-image's samples, unless others are given. `dust` needs pictures with skies.
"""

import argparse
import sys
import time
from pathlib import Path

import cv2
import numpy as np
from skimage import data

import texsynth
from texsynth.host.defects import score_defects

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import flaws

SAMPLES = "cell moon retina clock chelsea immunohistochemistry brick rocket astronaut coffee camera coins grass"


def pixels(pictures):
    """Noise is added at 2% of the range. Texture stronger than that hides a pixel that is 10 times the noise off."""
    print("picture               found  point sources marked  clean pixels marked, per 10,000")
    for name, picture in pictures.items():
        clean = flaws.noisy(picture[:1000, :1000], 5)
        flawed, starry, places = clean.copy(), clean.copy(), flaws.grid(clean.shape, 24)
        planted = flaws.plant_pixels(flawed, 50)
        flaws.plant_point_sources(starry, places, np.geomspace(20, 2000, len(places[0])))
        found, stars, false = (texsynth.find_defects(one, kinds="pixels") for one in (flawed, starry, clean))
        touched = flaws.touched(stars, places).mean()
        print(f"{name:20} {found[planted].mean():6.1%} {touched:21.1%} {false.mean() * 1e4:8.2f}")


def astroscrappy(pictures):
    """Both are tuned to mark at most as many pixels of a clean frame. astroscrappy is told the true gain and noise."""
    from astroscrappy import detect_cosmics

    rng, stars = np.random.default_rng(0), np.full((600, 600), 200.0)
    flaws.plant_point_sources(stars, tuple(rng.integers(8, 592, (2, 400))), np.geomspace(30, 20_000, 400))
    scenes = {"stars": stars} | {name: 2.0 * _grey(picture)[:600, :600] + 20 for name, picture in pictures.items()}

    def peer(frame, sigclip):
        return detect_cosmics(frame, sigclip=sigclip, gain=1.0, readnoise=3.0, satlevel=np.inf)[0]

    print("                     pixels, 4-12 sigma  tracks, 6-60 sigma  false marks         processor seconds")
    print("scene                " + "ours   astroscrappy " * 4)
    for name, light in scenes.items():
        clean, sigma = (rng.poisson(light) + rng.normal(0, 3, light.shape)).astype(np.float32), np.sqrt(light + 9)
        hot, crossed, places = clean.copy(), np.zeros_like(clean), flaws.grid(light.shape, 18)
        hot[places] += sigma[places] * rng.uniform(4, 12, len(places[0]))
        starts = flaws.grid(light.shape, 40)
        tracks = flaws.plant_tracks(crossed, starts, np.geomspace(6, 60, len(starts[0])))
        crossed = (clean + crossed * sigma).astype(np.float32)

        allowed, scored = 1e-4 * clean.size, score_defects(clean, kinds="pixels")
        sensitivity = next((s for s in np.geomspace(4, 0.25, 97) if scored.mask(s).sum() <= allowed), 0.25)
        low, sigclip = 2.5, 40.0
        for _ in range(8):
            middle = np.sqrt(low * sigclip)
            low, sigclip = (low, middle) if peer(clean, middle).sum() <= allowed else (middle, sigclip)
        ours = [
            _timed(texsynth.find_defects, one, kinds="pixels", sensitivity=sensitivity) for one in (hot, crossed, clean)
        ]
        theirs = [_timed(peer, one, sigclip) for one in (hot, crossed, clean)]
        cells = [
            f"{side[n][0][truth].mean():.1%}" for n, truth in enumerate((places, tracks)) for side in (ours, theirs)
        ]
        cells += [str(side[2][0].sum()) for side in (ours, theirs)] + [f"{side[0][1]:.3f}" for side in (ours, theirs)]
        print(f"{name:20} " + "".join(f"{cell:{(7, 13)[n % 2]}}" for n, cell in enumerate(cells)), flush=True)


def lines(pictures):
    print("picture              columns found  other columns  other pixels")
    for name, picture in pictures.items():
        flawed = flaws.noisy(picture, 2)
        columns = np.random.default_rng(len(name)).choice(flawed.shape[1], 12, replace=False)
        flawed[:, columns] *= np.resize([0.6, 0.6, 0], 12).reshape(-1, *[1] * (flawed.ndim - 2))
        found = texsynth.find_defects(flawed.clip(0, 255).astype(np.uint8), kinds="lines")
        others = np.delete(found, columns, axis=1)
        print(
            f"{name:20} {found[:, columns].all(axis=0).sum():7} of 12 {others.all(axis=0).sum():14} {others.sum():13}"
        )


def dust(pictures):
    """Dust is planted where the picture is lit, and smooth to 2% for 40 pixels around."""
    print("picture              found       false spots")
    for name, picture in pictures.items():
        grey = cv2.GaussianBlur(_grey(picture), (0, 0), 3)
        roughness = cv2.dilate(np.abs(grey / (cv2.blur(grey, (41, 41)) + 1e-3) - 1), np.ones((81, 81)))
        places = flaws.grid(grey.shape, 150, 50)
        places = tuple(axis[(roughness[places] < 0.02) & (grey[places] > 50)] for axis in places)
        flawed = flaws.noisy(picture, 2)
        flaws.plant_dust(flawed, places)
        found = texsynth.find_defects(flawed.clip(0, 255).astype(np.uint8), kinds="spots")
        print(f"{name:20} {found[places].sum():3} of {len(places[0]):3} {flaws.stray_count(found, places):12}")


def sound(pictures):
    """Nothing is planted, and no noise is added, so each mark is false or was in the picture."""
    print("picture              places marked  for each megapixel")
    for name, picture in pictures.items():
        found = texsynth.find_defects(picture, kinds=("pixels", "spots"))
        count = flaws.stray_count(found, ([], []))
        print(f"{name:20} {count:13} {1e6 * count / found.size:19.1f}")


def fibres(pictures):
    """Fibres of 2 pixels across and 60 to 200 long: white where the picture is dark, and black where it is light."""
    print("picture              fibres' pixels found  other pixels marked")
    rows = []
    for name, picture in pictures.items():
        flawed, places = picture.astype(np.float32), flaws.grid(picture.shape, 170)
        cover = flaws.plant_fibres(flawed, places, np.where(cv2.blur(_grey(picture), (61, 61))[places] < 140, 240, 20))
        found = texsynth.find_defects(flawed.astype(np.uint8), kinds="scratches")
        rows.append((found[cover > 0.5].mean(), found[cover < 0.01].mean()))
        print(f"{name:20} {rows[-1][0]:20.1%} {rows[-1][1]:20.3%}")
    print("{:20} {:20.1%} {:20.3%}".format("mean", *np.mean(rows, axis=0)))


def speed(pictures):
    """The default kinds on 24 megapixels, tiled from the largest picture."""
    picture = np.atleast_3d(max(pictures.values(), key=np.size))
    colour = np.ascontiguousarray(np.pad(picture, ((0, 4000), (0, 6000), (0, 0)), "symmetric")[:4000, :6000])
    for name, image in {"8-bit colour": colour, "16-bit grey": colour[..., 0] * np.uint16(257)}.items():
        texsynth.find_defects(image[:600, :600])
        start = time.perf_counter()
        _, processor = _timed(texsynth.find_defects, image)
        print(f"{name}: {time.perf_counter() - start:.1f} s, {processor:.1f} processor seconds")


def _grey(picture):
    return np.atleast_3d(picture).mean(axis=2, dtype=np.float32)


def _timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


if __name__ == "__main__":
    parts = {part.__name__: part for part in (pixels, astroscrappy, lines, dust, sound, fibres, speed)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--pictures", nargs="+", default=SAMPLES.split(), help="files, or scikit-image's names")
    args = parser.parse_args()
    chosen = {
        Path(name).stem[:20]: cv2.imread(name)[..., ::-1] if Path(name).suffix else getattr(data, name)()
        for name in args.pictures
    }
    for part in args.parts or parts:
        print(f"\n{part}")
        parts[part](chosen)
