"""A docstring's line "a, b" describes two parameters; griffe gives both the first one's type and
default. This gives each its own."""

import griffe


class OwnSignatures(griffe.Extension):
    def on_object(self, *, obj, **_):
        function = obj.all_members.get("__init__") if obj.is_class else obj
        if not (obj.docstring and function is not None and function.is_function):
            return
        declared = function.parameters
        sections = [each for each in obj.docstring.parsed if each.kind.value == "parameters"]
        for entry in (entry for section in sections for entry in section.value):
            if entry.name in declared:
                entry.value = declared[entry.name].default
                if any(entry.annotation is each.annotation for each in declared):
                    entry.annotation = declared[entry.name].annotation
