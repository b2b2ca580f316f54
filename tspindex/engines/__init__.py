"""How a question is answered: a folder for each `Engine`. `search.planner` chooses among them."""
