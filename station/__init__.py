"""The instrument: a GeoCOM codec, serial and TCP links, a wire log and a typed Leica MS60. Untried on hardware."""
