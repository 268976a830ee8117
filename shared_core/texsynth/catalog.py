"""Each job's methods, the default first. Front ends build their controls from this, and it imports no kernel."""

from texsynth.analogies.options import METHODS as TRANSFER
from texsynth.core.options import Method
from texsynth.inpainting.options import METHODS as INPAINT
from texsynth.synthesis.options import METHODS as SYNTHESIZE
from texsynth.upscaling.options import METHODS as UPSCALE

METHODS: dict[str, tuple[type[Method], ...]] = {
    "inpaint": INPAINT,
    "extend": INPAINT,
    "make_tileable": INPAINT,
    "synthesize": SYNTHESIZE,
    "upscale": UPSCALE,
    "transfer": TRANSFER,
}
