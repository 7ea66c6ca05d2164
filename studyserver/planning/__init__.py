"""All that is settled before a recording: subjects, protocols, stations and visits."""
