"""What `gridhouse --help` and `--version` print. Neither needs Django or a data folder."""

from . import __version__

VERSION = f"gridhouse {__version__}"

HELP = """\
Gridhouse publishes raster files as an OGC Web Coverage Service.

Usage: gridhouse COMMAND [OPTIONS]

Publishing
  serve      Serve the catalogue, after adding any files that you name
  add        Register files, folders or addresses as coverages
  list       List the coverages, or search them
  show       Show a coverage's facts, fields, access and files
  edit       Change the description, access or map style of coverages
  remove     Remove coverages from the catalogue

Looking after it
  sync       Take in new and changed files, and drop those that have vanished
  move       Point coverages at files that you have moved
  overviews  Build overviews, which make views of large coverages quick
  token      Issue a token, with which a user's clients sign in

Running it
  worker     Run workers for large requests and exports, without the web server
  backup     Write the catalogue, uploads and key to one file
  restore    Replace the catalogue, uploads and key with a backup's
  store      Bring this machine's uploads and results into the bucket

Django's commands work too, such as createsuperuser, changepassword, check,
migrate, runserver and shell. `gridhouse help --commands` names them all.

`gridhouse COMMAND --help` gives a command's options, and `gridhouse --version`
the version. The catalogue is in ./gridhouse-data, or where GRIDHOUSE_DATA says."""
