"""Many simulations at once: stored as they finish, resumable, on local cores or on Dask."""

from mkslib.analysis.campaign.jobs import Job, job_key, run_jobs
from mkslib.analysis.campaign.simulations import run_campaign
from mkslib.analysis.campaign.table import CampaignTable, TensileCampaign
from mkslib.analysis.campaign.tensile_tests import run_test_campaign

__all__ = [
    "CampaignTable",
    "Job",
    "TensileCampaign",
    "job_key",
    "run_campaign",
    "run_jobs",
    "run_test_campaign",
]
