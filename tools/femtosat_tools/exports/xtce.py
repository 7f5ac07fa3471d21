"""The packets in XTCE 1.2."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from femtosat_firmware.fields import Field
from femtosat_firmware.packet import HEADER_FIELDS, VERSION_FIELD
from femtosat_tools.exports.layout import BODIES, TITLE, description

_NAMESPACE = "http://www.omg.org/spec/XTCE/20180204"
_SCHEMA = "https://www.omg.org/spec/XTCE/20180204/SpaceSystem.xsd"
_ROOT_CONTAINER = "CCSDSPacket"


def xtce() -> str:
    system = Element(
        "SpaceSystem",
        {
            "xmlns": _NAMESPACE,
            "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
            "xsi:schemaLocation": f"{_NAMESPACE} {_SCHEMA}",
        },
        name="femtosat",
        shortDescription=TITLE,
    )
    telemetry = SubElement(system, "TelemetryMetaData")
    types = SubElement(telemetry, "ParameterTypeSet")
    parameters = SubElement(telemetry, "ParameterSet")
    for table in (HEADER_FIELDS, *BODIES.values(), [VERSION_FIELD]):
        for field in table:
            types.append(_parameter_type(field))
            parameter = SubElement(
                parameters, "Parameter", name=field.name, parameterTypeRef=f"{field.name}_type"
            )
            SubElement(parameter, "LongDescription").text = description(field)

    containers = SubElement(telemetry, "ContainerSet")
    _add_container(containers, _ROOT_CONTAINER, HEADER_FIELDS).set("abstract", "true")
    for kind, body in BODIES.items():
        container = _add_container(containers, kind.name.title(), (*body, VERSION_FIELD))
        base = SubElement(container, "BaseContainer", containerRef=_ROOT_CONTAINER)
        SubElement(
            SubElement(base, "RestrictionCriteria"),
            "Comparison",
            parameterRef="kind",
            value=str(kind.value),
            useCalibratedValue="false",
        )
    indent(system)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(system, encoding="unicode")}\n'


def _add_container(containers: Element, name: str, fields: Iterable[Field]) -> Element:
    container = SubElement(containers, "SequenceContainer", name=name)
    entries = SubElement(container, "EntryList")
    for field in fields:
        SubElement(entries, "ParameterRefEntry", parameterRef=field.name)
    return container


def _parameter_type(field: Field) -> Element:
    name = f"{field.name}_type"
    is_scaled = field.scale != 1 or field.offset != 0
    if field.labels:
        element = Element("EnumeratedParameterType", name=name)
    elif is_scaled:
        element = Element("FloatParameterType", name=name, sizeInBits="64")
    else:
        signed = str(field.signed).lower()
        element = Element("IntegerParameterType", name=name, sizeInBits="64", signed=signed)
    if field.unit:
        SubElement(SubElement(element, "UnitSet"), "Unit").text = field.unit

    encoding = SubElement(
        element,
        "IntegerDataEncoding",
        sizeInBits=str(field.bits),
        encoding="twosComplement" if field.signed else "unsigned",
    )
    if is_scaled:
        polynomial = SubElement(SubElement(encoding, "DefaultCalibrator"), "PolynomialCalibrator")
        for exponent, coefficient in enumerate((field.offset, field.scale)):
            SubElement(polynomial, "Term", coefficient=str(coefficient), exponent=str(exponent))
    if field.labels:
        choices = SubElement(element, "EnumerationList")
        for value in range(1 << field.bits):
            label = field.labels[value] if value < len(field.labels) else f"reserved_{value}"
            SubElement(choices, "Enumeration", value=str(value), label=label)
    return element
