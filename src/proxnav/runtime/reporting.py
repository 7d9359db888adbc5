"""`proxnav report`: write a folder's report anew."""

from pathlib import Path

from proxnav.analysis.report import run_report
from proxnav.analysis.views import analysis_of
from proxnav.files import write_whole
from proxnav.runtime.campaign.folder import MANIFEST, CampaignFolder
from proxnav.runtime.campaign.results import gather
from proxnav.runtime.run_folder import open_run


def report(folder: str | Path) -> Path:
    """Write the report of a run or a campaign anew, as after a kill, and return its path."""
    path = Path(folder) / "report.html"
    if (Path(folder) / MANIFEST).is_file():
        campaign = CampaignFolder(Path(folder))
        gather(campaign, campaign.plan(), write=True)
    else:
        run = open_run(folder)
        score = analysis_of(run.scenario).score(run.scenario, run._log)
        write_whole(path, run_report(run.scenario, run._log, score, run.metrics))
    return path
