<?xml version="1.0" encoding="UTF-8"?>
<sspaceex xmlns="http://www-verimag.imag.fr/xml-namespaces/sspaceex" version="0.2">
  <component id="tank">
    <param name="h" type="real" dynamics="any"/>
    <param name="rate" type="real" dynamics="const"/>
    <param name="top" type="real" dynamics="const"/>
    <param name="leak" type="real" dynamics="any" controlled="false"/>
    <param name="flip" type="label"/>
    <location id="1" name="fill" x="1" y="2">
      <invariant>h &lt;= top &amp; -0.01 &lt;= leak &lt;= 0</invariant>
      <flow>h' == rate + leak</flow>
    </location>
    <location id="2" name="drain">
      <invariant>leak &gt;= -0.01 &amp;&amp; (leak &lt;= 0)</invariant>
      <flow>h' == -h</flow>
    </location>
    <transition source="1" target="2">
      <label>flip</label>
      <guard>h &gt;= top</guard>
      <assignment>h' := h/2</assignment>
    </transition>
  </component>
  <component id="plant">
    <param name="level" type="real" dynamics="any"/>
    <param name="top" type="real" dynamics="const"/>
    <bind component="tank" as="tank_1">
      <map key="h">level</map>
      <map key="rate">-1.0E0 + 3</map>
      <map key="top">top</map>
    </bind>
  </component>
</sspaceex>
