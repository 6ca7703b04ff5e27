import panel as pn

import explorer

app = explorer.explore(methods=["mmrm"])
button = pn.widgets.Button(label="Worse")
button.on_click(lambda _: setattr(app, "shift", {"BtheB": 4}))
said = pn.pane.Str(pn.bind(str, app.param.shift), css_classes=["said"])
pn.Column(button, said, app.view("sensitivity", height=600)).servable()
