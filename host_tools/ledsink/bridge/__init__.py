"""`ledsink bridge`: network lighting protocols in, frames to boards out. Nothing here is public.

sockets (service) -> sacn, artnet, ddp, opc -> mixer -> canvas -> wall -> boards

The parsers are our own: sacn's receiver ignores sync packets, and stupidArtnet's binds every interface.
"""
