import inspect
import typing
from unittest.mock import Mock

import ecgbridge
from ecgbridge import sdk
from ecgbridge.plugins import registry


def classes_in(annotation):
    if isinstance(annotation, type):
        yield annotation
    for part in annotation if isinstance(annotation, list) else typing.get_args(annotation):
        yield from classes_in(part)


def test_every_type_that_a_vendor_is_handed_has_a_public_name():
    public = [getattr(sdk, name) for name in sdk.__all__] + [getattr(ecgbridge, name) for name in ecgbridge.__all__]
    classes = [each for each in public if isinstance(each, type)]
    specifications = [module for group in registry.GROUPS for module in group.specifications]
    annotated = [ecgbridge.digitize, ecgbridge.analyze, *classes]
    annotated += [
        each for module in specifications for each in vars(module).values() if hasattr(each, "ecgbridge_spec")
    ]
    for each in set(classes) - {ecgbridge.Pipeline}:
        members = (getattr(member, "fget", member) for name, member in vars(each).items() if not name.startswith("_"))
        annotated += filter(inspect.isfunction, members)
    # These are imported only for type checking.
    lazy = {"Dataset": object, "pandas": Mock(DataFrame=object), "Recording": ecgbridge.Recording}
    hints = (hint for each in annotated for hint in typing.get_type_hints(each, localns=lazy).values())
    used = {each for hint in hints for each in classes_in(hint) if each.__module__.startswith("ecgbridge")}
    assert sdk.Study in used
    assert used - set(classes) == set()
