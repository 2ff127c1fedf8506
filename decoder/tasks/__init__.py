"""What one utterance is searched for: any speech, with hotwords, or a grammar."""
