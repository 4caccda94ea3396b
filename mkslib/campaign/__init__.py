"""Many simulations at once: stored as they finish, resumable, on local cores or on Dask."""

from mkslib.campaign.jobs import Job, job_key, run_jobs
from mkslib.campaign.simulations import run_campaign
from mkslib.campaign.table import CampaignTable, TensileCampaign
from mkslib.campaign.tensile import run_test_campaign

__all__ = [
    "CampaignTable",
    "Job",
    "TensileCampaign",
    "job_key",
    "run_campaign",
    "run_jobs",
    "run_test_campaign",
]
