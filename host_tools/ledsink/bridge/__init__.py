"""`ledsink bridge`: network lighting protocols in, frames to boards out. Nothing here is public.

sockets (service) -> sacn, artnet, ddp, opc -> mixer -> canvas -> wall -> boards
"""
