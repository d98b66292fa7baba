<?xml version="1.0"?>
<!-- A call that speaks, goes on hold and hangs up. The test makes its MRCP requests meanwhile. -->
<scenario name="recognition">
  <send retrans="500">
    <![CDATA[
      INVITE sip:speech@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:menu@[local_ip]>;tag=[call_number]
      To: <sip:speech@[remote_ip]>
      Call-ID: [call_id]
      CSeq: 2 INVITE
      Contact: <sip:menu@[local_ip]:[local_port]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 2 IN IP4 [local_ip]
      s=-
      c=IN IP4 [local_ip]
      t=0 0
      m=application 9 TCP/MRCPv2 1
      a=setup:active
      a=connection:new
      a=resource:speechrecog
      a=cmid:1
      m=audio [media_port] RTP/AVP 0
      a=sendonly
      a=mid:1
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="200">
    <action>
      <ereg regexp=".*" search_in="body" check_it="true" assign_to="answer"/>
      <log message="[$answer]"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      ACK sip:speech@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:menu@[local_ip]>;tag=[call_number]
      To: <sip:speech@[remote_ip]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 2 ACK
      Contact: <sip:menu@[local_ip]:[local_port]>
      Content-Length: 0
    ]]>
  </send>
  <pause milliseconds="2000"/>
  <nop><action><exec rtp_stream="speech.raw,1,0"/></action></nop>
  <pause milliseconds="6000"/>
  <send retrans="500">
    <![CDATA[
      INVITE sip:speech@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:menu@[local_ip]>;tag=[call_number]
      To: <sip:speech@[remote_ip]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 3 INVITE
      Contact: <sip:menu@[local_ip]:[local_port]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 3 IN IP4 [local_ip]
      s=-
      c=IN IP4 [local_ip]
      t=0 0
      m=application 9 TCP/MRCPv2 1
      a=setup:active
      a=connection:existing
      a=resource:speechrecog
      a=cmid:1
      m=audio [media_port] RTP/AVP 0
      a=inactive
      a=mid:1
    ]]>
  </send>
  <recv response="200">
    <action><ereg regexp="a=inactive" search_in="body" check_it="true" assign_to="answer"/></action>
  </recv>
  <send>
    <![CDATA[
      ACK sip:speech@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:menu@[local_ip]>;tag=[call_number]
      To: <sip:speech@[remote_ip]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 3 ACK
      Contact: <sip:menu@[local_ip]:[local_port]>
      Content-Length: 0
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      OPTIONS sip:speech@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:menu@[local_ip]>;tag=[call_number]
      To: <sip:speech@[remote_ip]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 4 OPTIONS
      Contact: <sip:menu@[local_ip]:[local_port]>
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>
  <send retrans="500">
    <![CDATA[
      BYE sip:speech@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:menu@[local_ip]>;tag=[call_number]
      To: <sip:speech@[remote_ip]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 5 BYE
      Contact: <sip:menu@[local_ip]:[local_port]>
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>
</scenario>
