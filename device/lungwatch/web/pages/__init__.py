"""One module for each page, with its routes in `ROUTES`. A route's `{name:uid}` matches a record's uid."""

from starlette.convertors import StringConvertor, register_url_convertor


class _UidConvertor(StringConvertor):
    regex = "[0-9a-f]{16}"


register_url_convertor("uid", _UidConvertor())
