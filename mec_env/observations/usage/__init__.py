"""The usage observation: facts alone, with what each walk takes of each resource beside its supply and its demand."""
