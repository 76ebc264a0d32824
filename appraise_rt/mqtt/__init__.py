"""What every MQTT client of ours shares: connecting, topic names and the status message. The
embedded broker is here too. What a unit sends, and when, is `service.publishing`.
"""
