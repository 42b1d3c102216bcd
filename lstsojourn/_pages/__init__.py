"""One page of HTML that states an answer, and needs no other file."""
