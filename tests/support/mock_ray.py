"""Ray's actors in this process, one step at a time, with deaths that a test can arrange."""

import os
import pickle
import random
from types import SimpleNamespace


class RayError(Exception):
    pass


class MockRay:
    """Steps end in a seeded order. Each actor has a cache folder of its own, under `caches`.

    `dies(actor, step, args)` is asked after each step; `starts(number)` for each new actor, and
    None from it means that the actor's machine never comes.
    """

    exceptions = SimpleNamespace(RayError=RayError)

    def __init__(self, caches, dies=lambda *_: False, starts=lambda number: True):
        self.caches, self.dies, self.starts = caches, dies, starts
        self.actors, self.log, self._random = [], [], random.Random(0)

    def remote(self, kind):
        def make(threads):
            self.actors.append(Actor(self, kind(threads), len(self.actors)))
            return self.actors[-1]

        return SimpleNamespace(options=lambda **_: SimpleNamespace(remote=make))

    def put(self, value):
        return value

    def wait(self, calls):
        return [self._random.choice([c for c in calls if c.actor.alive is not None])], []

    def get(self, call):
        actor = call.actor
        os.environ["FOCUSPULL_CACHE_DIR"] = str(self.caches / str(actor.number))
        while actor.alive and call in actor.calls:
            next_call = actor.calls.pop(0)
            answer = getattr(actor.worker, next_call.method)(*next_call.args)
        if actor.alive and call.method == "run":
            step, _, *args = call.args
            self.log.append((actor.number, step, *args))
            actor.alive = not self.dies(actor, step, args)
        if not actor.alive:
            raise RayError("The actor died.\nMore.")
        return pickle.loads(pickle.dumps(answer))

    def kill(self, actor):
        actor.alive = False
        actor.worker.end_analysis()

    def steps(self, name):
        """Each one's actor and arguments."""
        return [(actor, *args) for actor, step, *args in self.log if step == name]


class Actor:
    def __init__(self, ray, worker, number):
        self.worker, self.number, self.calls = worker, number, []
        self.alive = ray.starts(number)

    def __getattr__(self, method):
        def remote(*args):
            self.calls.append(Call(self, method, pickle.loads(pickle.dumps(args))))
            return self.calls[-1]

        return SimpleNamespace(remote=remote)


class Call:
    def __init__(self, actor, method, args):
        self.actor, self.method, self.args = actor, method, args
