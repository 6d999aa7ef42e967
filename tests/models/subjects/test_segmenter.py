import numpy as np
import skimage.data

from focuspull.models.subjects.segmentation import Prompt
from focuspull.models.subjects.segmenter import Segmenter


def test_one_load_answers_prompts_at_two_sizes():
    def logits(segmenter):
        prompt = Prompt((((0.4, 0.5), True),), (0.05, 0.02, 0.7, 1))
        return segmenter.prompted(segmenter.encode(skimage.data.astronaut()), prompt)[0].logits

    small = Segmenter(128, "cpu")
    before = logits(small)
    assert np.array_equal(logits(small.for_prompts(256)), logits(Segmenter(256, "cpu")))
    assert np.array_equal(logits(small), before)
