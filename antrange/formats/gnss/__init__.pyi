from ._geodesy import Site as Site
