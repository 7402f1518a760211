"""An adaptive mastery test, with simulated examinees: python mastery_test.py

The examinee is the object, and each question is a worker. A right answer is a label for "master",
a wrong one for "novice", and the distance of its score from the pass mark is the strength.
"""

import random
from collections import deque

from adasprt.api import Engine

luck = random.Random(1)
#: A question's difficulty, and how sharply it tells abilities apart.
QUESTIONS = {f"q{n}": (luck.gauss(0, 0.5), luck.uniform(0.3, 1.2)) for n in range(30)}
ABILITY = {f"examinee-{n}": luck.choice((-1, 1)) + luck.gauss(0, 0.3) for n in range(1500)}


def answer(examinee, question, scored):
    difficulty, sharpness = QUESTIONS[question]
    score = luck.gauss(sharpness * (ABILITY[examinee] - difficulty), 1)  # The pass mark is 0.
    label = "master" if score > 0 else "novice"
    event = {"type": "label.submitted", "object": examinee, "worker": question, "label": label}
    return event | {"strength": abs(score)} if scored else event


def examine(scored):
    # A wrong verdict costs as much as 200 questions, and nobody gets more than 15.
    engine = Engine(classes=["novice", "master"], cost=1 / 200, max_labels=15)
    for question in QUESTIONS:
        engine.handle({"type": "worker.updated", "worker": question})
    asked = right = 0
    for examinee, ability in ABILITY.items():
        outputs = deque(engine.handle({"type": "object.created", "object": examinee}))
        while outputs:
            output = outputs.popleft()
            if output["type"] == "label.requested":
                asked += 1
                outputs += engine.handle(answer(examinee, output["worker"], scored))
            elif output["type"] == "object.decided":
                right += (output["label"] == "master") == (ability > 0)
    return f"{asked / len(ABILITY):.1f} questions each, {right / len(ABILITY):.1%} judged rightly"


print("right or wrong:", examine(scored=False))
print("with the score:", examine(scored=True))
