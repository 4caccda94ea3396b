from .campaign import CampaignTable as CampaignTable
from .campaign import Job as Job
from .campaign import TensileCampaign as TensileCampaign
from .campaign import job_key as job_key
from .campaign import run_jobs as run_jobs
from .search import Candidate as Candidate
from .search import Ranking as Ranking
from .specimens import Specimen as Specimen
