from .curve_prediction import predict_curve as predict_curve
from .model import PhysicsModel as PhysicsModel
from .registry import load_model as load_model
