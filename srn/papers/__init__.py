"""Five published papers, regenerated. Each module's `reproduce()` solves nets through the public interface."""

NAMES = ("redundancy", "preventive-maintenance", "periodic-replacement", "imperfect-repair", "multifunction-standby")
