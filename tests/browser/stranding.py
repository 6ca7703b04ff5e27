import panel.io.document as sending

import explorer


def strand(document, connections, events, send=sending.write_events):
    if not any(getattr(event, "attr", "") == "html" for event in events):
        send(document, connections, events)
        return
    for connection in connections:
        sending._WRITE_MSGS[document] = {connection: [connection.protocol.create("PATCH-DOC", events)]}


sending.write_events = strand
explorer.explore(methods=["aipw_i"]).servable()
