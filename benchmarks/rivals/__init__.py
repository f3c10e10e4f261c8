"""General-purpose searches on sa-opt's own simulators, which sets the method apart from the engine."""
