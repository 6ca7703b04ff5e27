import explorer

explorer.explore(assumption="j2r", shift=2).view("sensitivity").servable()
