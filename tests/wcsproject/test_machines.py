"""Machines that share only PostgreSQL, Redis, a bucket and their settings."""

import hashlib

import requests

from ..released.questions import PASSWORD, sign_in
from ..support import jobs
from ..support.files import write_tiff
from ..support.server import kill_tree, postgresql, until
from ..support.wcs import read_raster, same


def test_upload_export_kill_a_worker_and_download_elsewhere(start, bucket, tmp_path, redis):
    with postgresql() as database:
        shared = {"DATABASE_URL": database, "BROKER_URL": redis.url, "SECRET_KEY": "k" * 50}
        shared |= {"STORAGE_URL": f"{bucket.url}/site", "INLINE_LIMIT": "1MiB"}
        first, second, *workers = (start(**shared) for _ in range(4))
        processes = [each.spawn("worker") for each in workers]  # all four migrate at once
        first.serve("--no-worker"), second.serve("--no-worker")
        script = f"User.objects.create_superuser('curator', password='{PASSWORD}')"
        first.run("shell", "-c", script)
        session = sign_in(first)
        form = {"visibility": "public", "csrfmiddlewaretoken": session.cookies["csrftoken"]}
        file = write_tiff(tmp_path / "c.tif", jobs.CELLS).read_bytes()
        add = f"{first.url}/admin/coverages/coverage/add/"
        session.post(add, form, files={"upload": ("c.tif", file)}).raise_for_status()
        same(second.get().raster.cells, jobs.CELLS)
        assert session.get(f"{second.url}/admin/", allow_redirects=False).status_code == 200

        def drafts():
            return [at for at, each in enumerate(workers) if jobs.files(each)]

        url = jobs.export(first, jobs.SLOW).replace(first.url, second.url)
        [busy] = until(drafts)
        kill_tree(processes[busy])
        job = jobs.reaches(url, "successful", "failed")
        content = requests.get(job["result"], allow_redirects=False).content
        assert hashlib.sha256(content).hexdigest() == job["sha256"]
        same(read_raster(content).cells, jobs.CELLS.repeat(30, 1).repeat(30, 2))
        assert bucket.keys("site/results/") == [f"site/results/{job['id']}.2"]
        assert jobs.files(workers[1 - busy]) == []

        large = second.get(scaleSize="E(1500),N(1000)")  # which its worker hands over
        same(large.raster.cells, jobs.CELLS.repeat(5, 1).repeat(5, 2))
        requests.delete(url).raise_for_status()
        assert bucket.keys("site/results/") == []
        assert requests.get(f"{first.url}/healthz").json()["storage"] == "ok"
