"""The mixed-integer model of stops and times. "Eq." refers to the study in docs/model.md."""
