import panel as pn

import explorer

app = explorer.explore(methods=["mmrm"])
app.param.watch(lambda event: 1 / 0, "shift")
button = pn.widgets.Button(label="Worse")
button.on_click(lambda _: setattr(app, "shift", {"BtheB": 4}))
pn.Column(button, pn.widgets.Select.from_param(app.param.estimand, css_classes=["own"]), app).servable()
