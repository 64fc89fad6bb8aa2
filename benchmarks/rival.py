"""MapServer as two FastCGI processes behind nginx, set up to do its best."""

import os
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import rasterio

from tests.support.server import free_port, is_listening, kill_tree, until

from .data import SIDE

EXTENT = "400000 4918080 481920 5000000"
_MAP = """MAP NAME "benchmark" EXTENT {extent} MAXSIZE 16384
  PROJECTION "init=epsg:32633" END
  OUTPUTFORMAT NAME "GTiff" DRIVER "GDAL/GTiff" MIMETYPE "image/tiff" IMAGEMODE {mode} END
  WEB METADATA "ows_enable_request" "*" "wcs_label" "benchmark"
    "wcs_onlineresource" "http://127.0.0.1/wcs?" "wcs_srs" "EPSG:32633 EPSG:3857" END END
{layers}
END"""
_LAYER = """  LAYER NAME "{name}" TYPE RASTER STATUS ON {data}
    PROJECTION "init=epsg:32633" END PROCESSING "CLOSE_CONNECTION=DEFER"
    METADATA "wcs_label" "{name}" "wcs_extent" "{extent}" "wcs_size" "{width} {height}"
      "wcs_bandcount" "{count}" "wcs_imagemode" "{mode}" "wcs_formats" "GTiff"
      "wcs_native_format" "image/tiff" END
  END"""
_NGINX = """daemon off; master_process off; pid {folder}/pid; error_log {folder}/errors; events {{}}
http {{
  access_log {folder}/access;
  fastcgi_temp_path {folder}/fastcgi; client_body_temp_path {folder}/body;
  keepalive_requests 1000000; fastcgi_buffers 64 512k; fastcgi_buffer_size 512k;
  server {{
    listen 127.0.0.1:{port};
    location /wcs {{ include /etc/nginx/fastcgi_params; fastcgi_pass unix:{folder}/socket; }}
  }}
}}"""


def _mapfile(paths, folder):
    """The files are all alike. A folder is a mosaic of the whole extent."""
    is_mosaic = paths[0].is_dir()
    with rasterio.open(next(paths[0].iterdir()) if is_mosaic else paths[0]) as file:
        mode = "BYTE" if file.dtypes[0] == "uint8" else "FLOAT32"
        facts = file.meta | {"mode": mode, "extent": " ".join(map(str, file.bounds))}
    sources = {path.stem: f'DATA "{path}"' for path in paths}
    if is_mosaic:
        facts |= {"extent": EXTENT, "width": SIDE, "height": SIDE}
        sources = {paths[0].stem: f'TILEINDEX "{_tile_index(paths[0], folder)}"'}
    layers = (_LAYER.format(name=name, data=data, **facts) for name, data in sources.items())
    return _MAP.format(mode=mode, extent=EXTENT, layers="\n".join(layers))


def _tile_index(tiles, folder):
    index = f"{folder}/index.shp"
    for command in (
        ["gdaltindex", index, *tiles.iterdir()],
        ["ogrinfo", index, "-sql", "CREATE SPATIAL INDEX ON index"],
    ):
        subprocess.run(command, check=True, capture_output=True)
    return index


@contextmanager
def mapserver(paths, cache_mb):
    """Yields its address."""
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "map.map").write_text(_mapfile(paths, folder))
        # Under FastCGI it reads these from its config file, not from the environment.
        Path(folder, "config").write_text(
            f'CONFIG ENV MS_MAPFILE "{folder}/map.map" GDAL_CACHEMAX "{cache_mb}" END END'
        )
        Path(folder, "nginx.conf").write_text(_NGINX.format(folder=folder, port=port))
        with socket.socket(
            socket.AF_UNIX
        ) as listener:  # FastCGI takes its socket as standard input
            listener.bind(f"{folder}/socket")
            listener.listen()
            environment = os.environ | {"MAPSERVER_CONFIG_FILE": f"{folder}/config"}
            processes = [
                subprocess.Popen(["/usr/lib/cgi-bin/mapserv"], stdin=listener, env=environment)
                for _ in range(2)
            ]
        processes.append(
            subprocess.Popen(["nginx", "-e", f"{folder}/errors", "-c", f"{folder}/nginx.conf"])
        )
        try:
            until(lambda: is_listening(port))
            yield f"http://127.0.0.1:{port}"
        finally:
            for process in processes:
                kill_tree(process)
