"""The names of the things that the detector knows: the 80 classes of the COCO data set."""

NAMES = tuple(
    name.replace("_", " ")
    for name in """
    person bicycle car motorcycle airplane bus train truck boat traffic_light fire_hydrant
    stop_sign parking_meter bench bird cat dog horse sheep cow elephant bear zebra giraffe backpack
    umbrella handbag tie suitcase frisbee skis snowboard sports_ball kite baseball_bat
    baseball_glove skateboard surfboard tennis_racket bottle wine_glass cup fork knife spoon bowl
    banana apple sandwich orange broccoli carrot hot_dog pizza donut cake chair couch potted_plant
    bed dining_table toilet tv laptop mouse remote keyboard cell_phone microwave oven toaster sink
    refrigerator book clock vase scissors teddy_bear hair_drier toothbrush
    """.split()  # noqa: SIM905
)

EVERYDAY_WORDS = {
    **dict.fromkeys(("people", "human", "man", "woman", "child", "boy", "girl"), "person"),
    "aeroplane": "airplane",
    "ball": "sports ball",
    "bike": "bicycle",
    "doughnut": "donut",
    "fridge": "refrigerator",
    "hair dryer": "hair drier",
    "kitten": "cat",
    "lorry": "truck",
    "motorbike": "motorcycle",
    "mug": "cup",
    "phone": "cell phone",
    "plane": "airplane",
    "plant": "potted plant",
    "puppy": "dog",
    "sofa": "couch",
    "table": "dining table",
    "television": "tv",
}
"""Words that are close to a class in meaning but not in spelling, for suggestions."""

LIVING = frozenset(
    (
        "person",
        "bird",
        "cat",
        "dog",
        "horse",
        "sheep",
        "cow",
        "elephant",
        "bear",
        "zebra",
        "giraffe",
    )
)

RIDDEN = frozenset(
    ("bicycle", "motorcycle", "horse", "elephant", "skateboard", "surfboard", "skis", "snowboard")
)

CARRIED = frozenset(
    (
        "backpack",
        "baseball bat",
        "baseball glove",
        "cell phone",
        "handbag",
        "suitcase",
        "tennis racket",
        "umbrella",
    )
)
"""What is seldom beside a person without going along. A cup or a book may as well stay behind."""
