import numpy as np
import skimage.data

from focuspull.models.subjects.segmentation import Prompt
from focuspull.models.subjects.segmenter import Segmenter
from tests.support.mock_gpu import mock_gpu


def test_one_load_answers_prompts_at_two_sizes():
    def logits(segmenter):
        prompt = Prompt((((0.4, 0.5), True),), (0.05, 0.02, 0.7, 1))
        return segmenter.prompted(segmenter.encode(skimage.data.astronaut()), prompt)[0].logits

    small = Segmenter(128, "cpu")
    before = logits(small)
    assert np.array_equal(logits(small.for_prompts(256)), logits(Segmenter(256, "cpu")))
    assert np.array_equal(logits(small), before)


def test_encodings_and_memories_outlive_a_gpu_that_gives_nothing_back(caplog):
    picture, prompt = skimage.data.astronaut(), Prompt(box=(0.05, 0.02, 0.7, 1))
    with mock_gpu("cuda:0") as gpu, gpu:
        segmenter = Segmenter(192, "cuda:0")
        larger = segmenter.for_prompts(256)
        encoding, large = segmenter.encode(picture), larger.encode(picture)
        picked = larger.prompted(large, prompt)[0].logits > 0
        memories = [segmenter.remember(encoding, picked, anchor) for anchor in (True, False)]
        followed = segmenter.recalled(encoding, memories).logits > 0
        assert not caplog.records and 0.2 < followed.mean() < 0.7

        gpu.failure = lambda: RuntimeError("the device is lost")
        assert ((segmenter.recalled(encoding, memories).logits > 0) == followed).mean() > 0.98
        assert ((larger.prompted(large, prompt)[0].logits > 0) == picked).mean() > 0.98
        assert len(gpu.threads) == 1
    assert caplog.messages == [
        "the segmenter moves to the CPU, because cuda:0 failed (the device is lost)"
    ]
