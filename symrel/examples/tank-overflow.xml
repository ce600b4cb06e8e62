<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef name="Tank-overflow">
  <label>A tank overflows if its level control fails and neither the trip nor the operator stops the feed. The data are illustrative.</label>
  <define-fault-tree name="Tank">
    <define-gate name="Overflow">
      <and>
        <gate name="ControlFails"/>
        <gate name="TripFails"/>
        <gate name="NotStoppedByHand"/>
      </and>
    </define-gate>
    <define-gate name="ControlFails">
      <or>
        <basic-event name="Transmitter"/>
        <basic-event name="ControlValve"/>
      </or>
    </define-gate>
    <define-gate name="TripFails">
      <or>
        <basic-event name="LevelSwitch"/>
        <basic-event name="TripValve"/>
      </or>
    </define-gate>
    <define-gate name="NotStoppedByHand">
      <or>
        <basic-event name="Transmitter"/>
        <basic-event name="Operator"/>
      </or>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-parameter name="lambda" unit="hours-1">
      <float value="1e-5"/>
    </define-parameter>
    <define-basic-event name="Transmitter">
      <label>also drives the operator's alarm</label>
      <exponential>
        <parameter name="lambda"/>
        <system-mission-time/>
      </exponential>
    </define-basic-event>
    <define-basic-event name="ControlValve">
      <exponential>
        <mul>
          <int value="3"/>
          <parameter name="lambda"/>
        </mul>
        <system-mission-time/>
      </exponential>
    </define-basic-event>
    <define-basic-event name="LevelSwitch">
      <float value="0.02"/>
    </define-basic-event>
    <define-basic-event name="TripValve">
      <float value="0.01"/>
    </define-basic-event>
    <define-basic-event name="Operator">
      <float value="0.1"/>
    </define-basic-event>
  </model-data>
</opsa-mef>
